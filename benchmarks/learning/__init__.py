"""How well the learner sells."""

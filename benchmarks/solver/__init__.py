"""The solver: its answers, its speed, and what its policies for pools earn."""

"""From answers to a demand."""

"""From evidence to a demand."""

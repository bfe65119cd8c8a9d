"""The daemon as a process, and the market that it drives."""

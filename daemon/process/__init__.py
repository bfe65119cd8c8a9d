"""What the daemon and the runner both need as long-running processes."""

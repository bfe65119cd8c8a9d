"""A broker, the real daemon and simulated buyers in one process, on loopback."""

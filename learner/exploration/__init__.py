"""The opening prices, and probes."""

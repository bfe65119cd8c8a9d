"""Every figure in docs/results.md comes from one of these. `make bench` runs them."""

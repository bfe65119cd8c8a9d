"""The pages for customers and for the operator, and the status page."""

"""The HTTP door: tokens, routes and their schema."""

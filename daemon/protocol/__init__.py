"""The topics, and JSON to and from the market's messages."""

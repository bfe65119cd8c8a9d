"""The selling step, the open markets, their outboxes and their refits."""

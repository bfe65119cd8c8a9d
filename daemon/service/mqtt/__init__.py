"""The service's side of the broker: its connection, publishing, and which requests are let in."""

"""The broker's side: the connection, TLS, and which requests are let in."""

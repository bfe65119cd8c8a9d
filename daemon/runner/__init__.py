"""Keeps a cluster in step with the ledger, by comparing the two again and again."""

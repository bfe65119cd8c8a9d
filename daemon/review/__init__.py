"""Looks back over stored answers, for the operator. No price depends on anything here."""

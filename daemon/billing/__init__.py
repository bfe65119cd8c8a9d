"""Clients' accounts, the journal of their money, statements and invoices. No I/O and no clock."""

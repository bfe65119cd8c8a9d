"""What a live market has learned and earned, read from its ledger."""

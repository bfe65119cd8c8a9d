"""What `slotprice check` finds in a config and its ledger."""

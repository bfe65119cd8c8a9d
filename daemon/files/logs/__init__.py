"""Job logs. `recognise` picks a format's module, and `assemble` makes jobs of its rows."""

"""What every reader shares: encodings, numbers, dates, tables and JSON."""

"""What was seen: the answers of buyers, the rate of arrivals, and their stored forms."""

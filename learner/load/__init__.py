"""The forecast of arrivals, and policies by arrival rate."""

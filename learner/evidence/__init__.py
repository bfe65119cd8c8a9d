"""What was seen: answers, exposure, drift, and their stored form."""

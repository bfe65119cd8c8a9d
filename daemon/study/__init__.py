"""What `slotprice solve` works out about one demand, in words, JSON and a picture."""

"""One module for each scheduler, and one each for any other table and any other JSON."""

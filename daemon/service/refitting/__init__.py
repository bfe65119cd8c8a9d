"""Work that is too slow for the selling thread, and runs in a worker process."""

"""Episodes of a real simulator, in worker processes."""

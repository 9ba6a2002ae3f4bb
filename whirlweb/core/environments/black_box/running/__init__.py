"""A real simulator in worker processes: its copies, its seeds, and what is done to its episodes."""

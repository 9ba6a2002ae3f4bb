"""A spec's data as the forms see it: its tree, its conditions and its numbers."""

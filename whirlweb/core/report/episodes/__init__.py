"""Whole episodes: where they go, and which starts are proved."""

"""Simulated episodes, the search for failures, and their statistics."""

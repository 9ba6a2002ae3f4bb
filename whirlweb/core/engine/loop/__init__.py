"""Whole episodes without unrolling: one step of a system, run on batches of points and of sets."""

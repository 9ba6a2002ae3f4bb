"""Finds states that give some observations and meet a spec's conditions, to within rounding."""

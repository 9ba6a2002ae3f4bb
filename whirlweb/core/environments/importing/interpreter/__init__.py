"""Runs the source of `reset` and `step` on formulas."""

"""Consecutive states of a system as one circuit."""

"""Holds the written spec against the real environment, on the same draws."""

"""Checks one property, and reports what it finds as events."""

"""A property's claim, its verdict, and how the check got there."""

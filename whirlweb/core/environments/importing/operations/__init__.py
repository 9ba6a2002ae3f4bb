"""What operators, indexes and attributes do to values that hold formulas."""

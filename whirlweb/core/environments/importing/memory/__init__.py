"""The objects of the running code, with formulas in them, and how two branches become one again."""

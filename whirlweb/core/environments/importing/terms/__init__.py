"""Formulas over single numbers: what the code computes, in terms of its state, action and draws."""

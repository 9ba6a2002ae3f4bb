"""Sets of good states that no step leaves: learning them, and certifying them."""

"""Reading conditions as equations, and solving them for elements of the state."""

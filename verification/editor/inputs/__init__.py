"""The network's inputs as cells, and the variables that cover them."""

"""How far the file's own arithmetic may be from the network over the reals, and a network that allows for that."""

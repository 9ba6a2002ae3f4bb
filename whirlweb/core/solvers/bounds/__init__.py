"""Linear bounds on a circuit, over a batch of boxes."""

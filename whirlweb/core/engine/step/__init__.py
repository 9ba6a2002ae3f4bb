"""One step of a system, on a batch of points and on a batch of sets."""

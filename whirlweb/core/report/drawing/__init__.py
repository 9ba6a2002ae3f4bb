"""The parts that every drawing is made of."""

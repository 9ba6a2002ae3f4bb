"""A spec bound to its networks: loading, parameters, plain evaluation and replay."""

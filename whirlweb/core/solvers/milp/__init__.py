"""A query as a mixed-integer program."""

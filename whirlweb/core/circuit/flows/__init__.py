"""A plant in continuous time as one node of a circuit: its solution over a period, on points and on sets."""

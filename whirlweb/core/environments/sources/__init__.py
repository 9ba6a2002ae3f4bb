"""The user's own environment, from its name on the command line to an object with Gymnasium's interface."""

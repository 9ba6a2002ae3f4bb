"""One property at many values of a parameter."""

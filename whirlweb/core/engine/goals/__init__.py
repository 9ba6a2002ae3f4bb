"""What each property form asks of the provers, and what a counterexample must show."""

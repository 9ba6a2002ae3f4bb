"""The ways to prove or refute a goal, and the portfolio that runs them."""

"""Branch and bound on a query's variables and choices."""

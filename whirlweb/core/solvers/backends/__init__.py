"""The native solvers' adapters, which run in worker processes."""

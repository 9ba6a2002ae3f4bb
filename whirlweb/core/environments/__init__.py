"""Ways to get a spec of an environment, and to hold it against the real one."""

"""Claims about the chance that an episode fails: a statistical test, proved bounds, and estimates of rare failures."""

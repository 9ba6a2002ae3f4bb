"""The pages that show runs: the home page, a run as it goes and once it ends, and tables of runs."""

"""A spec's draws in real episodes: finding their values, and testing those against their distributions."""

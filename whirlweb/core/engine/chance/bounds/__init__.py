"""Provers of sound bounds on the chance that an episode fails."""

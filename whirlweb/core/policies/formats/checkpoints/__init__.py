"""Stable-Baselines3 checkpoints, read as data: without PyTorch, and without running anything in them."""

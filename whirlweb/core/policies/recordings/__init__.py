"""Recorded observations, and the ranges and sliding windows that they suggest."""

from whirlweb.core.policies.recordings.summary import Column, Recording, Window, read_recording

__all__ = ["Column", "Recording", "Window", "read_recording"]

"""Recorded observations, and the ranges and sliding windows that they suggest."""

from networks.recordings.summary import Column, Recording, Window, read_recording

__all__ = ["Column", "Recording", "Window", "read_recording"]

"""Recorded observations, and the ranges and sliding windows that they suggest."""

from whirlweb.core.policies.recordings.summary import (
    Column,
    Recording,
    Survey,
    Window,
    read_recording,
    survey_recording,
)

__all__ = ["Column", "Recording", "Survey", "Window", "read_recording", "survey_recording"]

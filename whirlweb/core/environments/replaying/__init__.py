"""Plays a trace again in a real simulator."""

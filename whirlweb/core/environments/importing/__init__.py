"""Turns the Python of an environment into a spec. `importer.py` shows the steps, and each folder is one layer."""

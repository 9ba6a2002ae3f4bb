"""The spec: its document, its expressions, and their meaning for one network."""

"""A system as the text of a spec, with the names that the code has."""

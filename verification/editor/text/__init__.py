"""A spec's YAML text: changing it in place, and comparing two versions of it."""

"""A spec's YAML text: changing it in place, and merging two versions of it."""

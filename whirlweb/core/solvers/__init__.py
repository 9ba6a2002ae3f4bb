"""From a `Query` to an `Answer`. Nothing here knows of time steps or properties."""

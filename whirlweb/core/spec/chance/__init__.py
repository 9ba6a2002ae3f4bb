"""Variables that are drawn at random: the distributions, their binding, and the systems that the engine is given."""

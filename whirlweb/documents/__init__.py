"""Results as files that stand alone, made from our templates."""

"""`whirl verify`. Nothing here needs Django to be set up."""

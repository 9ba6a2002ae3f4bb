"""What is done to a model before the provers see it: ranges are found, and what a claim does not need is left out."""

"""Small policies of our own with their specs. `python -m networks.examples.NAME` trains one again."""

"""Results, events and evidence, with their stored form and their wording."""

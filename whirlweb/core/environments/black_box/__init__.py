"""A spec's claims, put to a real simulator in place of its equations. Episodes test a claim, and never prove it."""

"""Proofs that carry sets of states forward from the starts."""

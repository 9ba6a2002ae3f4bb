"""Holds a spec against a real simulator or its recordings.

It works on numbers with the spec's own evaluator, as replay does, and uses nothing of the provers.
"""

"""TensorFlow frozen graphs, without TensorFlow."""

from whirlweb.core.policies.formats.tensorflow.graph import read, recognises

__all__ = ["read", "recognises"]

"""Keras models, from .h5 and .keras files, without Keras. None of the code that a file may hold is run."""

from whirlweb.core.policies.formats.keras.files import read_archive, read_h5, recognises, recognises_archive

__all__ = ["read_archive", "read_h5", "recognises", "recognises_archive"]

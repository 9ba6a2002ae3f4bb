"""The expression language: parsing, shapes and kinds, and evaluation."""

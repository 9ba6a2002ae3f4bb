"""Recordings that are text: delimited tables, printed arrays and JSON."""

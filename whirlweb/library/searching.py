"""Finds a word in names, whatever its case, alike on every database."""

import re
import unicodedata

from django.db.models import Q


def mentions(word: str, *fields: str) -> Q:
    """SQLite, and PostgreSQL in the C locale, know the cases of ASCII letters only. Others are spelt out for them."""
    if word.isascii():
        conditions = [(f"{field}__icontains", word) for field in fields]
    else:
        pattern = "".join(map(_any_spelling, unicodedata.normalize("NFC", word)))
        conditions = [(f"{field}__regex", pattern) for field in fields]
    return Q(*conditions, _connector=Q.OR)


def _any_spelling(letter: str) -> str:
    """In either case, and with its accent as a character of its own, as in the file names of a Mac."""
    cases = {letter, letter.upper(), letter.lower(), letter.upper().lower()}
    spellings = {unicodedata.normalize(form, case) for case in cases for form in ("NFC", "NFD")}
    return f"(?:{'|'.join(map(re.escape, sorted(spellings)))})"

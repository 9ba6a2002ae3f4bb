"""Finds a word in names, whatever its case and accents, alike on every database."""

import re
import unicodedata
from collections import defaultdict
from functools import cache
from typing import Any

from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.models import BooleanField, Func, Q
from django.db.models.sql.compiler import SQLCompiler

ALPHABETS = (range(0x41, 0x530), range(0x1E00, 0x2000))  # Latin, Greek and Cyrillic, with their accented letters
ACCENTS = "[\u0300-\u036f]*"  # as characters of their own, as in the file names of a Mac


class BeyondAscii(Func):
    """Whether a text has a character that ASCII lacks."""

    template = "%(expressions)s ~ '[^ -~]'"
    output_field = BooleanField()

    def as_sqlite(self, compiler: SQLCompiler, connection: BaseDatabaseWrapper, **context: Any) -> Any:
        return self.as_sql(compiler, connection, template="%(expressions)s GLOB '*[^ -~]*'")


def mentions(word: str, *fields: str) -> Q:
    """SQLite, and PostgreSQL in the C locale, know neither accents nor most cases. So each letter is spelt out."""
    pattern = ACCENTS.join(map(_any_spelling, unicodedata.normalize("NFC", word)))
    found = Q()
    for field in fields:
        spelt_out = Q((f"{field}__regex", pattern))
        # SQLite calls Python for a pattern, which is slow, so plain words in plain names do without one.
        found |= Q((f"{field}__icontains", word)) | Q(BeyondAscii(field), spelt_out) if word.isascii() else spelt_out
    return found


def _any_spelling(letter: str) -> str:
    cases = {letter, letter.upper(), letter.lower(), letter.upper().lower()}
    spellings = {unicodedata.normalize(form, case) for case in cases for form in ("NFC", "NFD")}
    spellings |= _letters_by_stem().get(_stem(letter), set())
    single = "".join(re.escape(each) for each in sorted(spellings) if len(each) == 1)
    longer = [re.escape(each) for each in sorted(spellings) if len(each) > 1]
    return f"(?:{'|'.join([f'[{single}]', *longer])})"


def _stem(letter: str) -> str:
    """The Unicode name of the small letter without its accent: "LATIN SMALL LETTER E" for É."""
    return unicodedata.name(letter, letter).partition(" WITH ")[0].replace("CAPITAL", "SMALL")


@cache
def _letters_by_stem() -> dict[str, set[str]]:
    letters = defaultdict(set)
    for letter in (chr(code) for codes in ALPHABETS for code in codes):
        letters[_stem(letter)].add(letter)
    return dict(letters)

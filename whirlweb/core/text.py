"""Small pieces of wording that every message shares, and the decoding of text files."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable, Sequence


def plural(amount: int, noun: str) -> str:
    """The noun alone, in the form that goes with the amount."""
    return noun if amount == 1 else f"{noun}s"


def counted(amount: int, noun: str) -> str:
    """An amount with its noun, such as `1 state` or `1,200 states`."""
    return f"{amount:,} {plural(amount, noun)}"


def first_states(amount: int) -> str:
    """`the first state`, or `the first 5 states`."""
    return f"the first {counted(amount, 'state') if amount > 1 else 'state'}"


def percent(share: float) -> str:
    """A share as a percentage, to four digits."""
    return f"{100 * share:.4g}%"


def shorten(text: str, width: int = 80) -> str:
    """The text, cut to a width with an ellipsis if it is longer."""
    return text if len(text) <= width else text[: width - 1] + "…"


def printable(text: str) -> str:
    """The text without the characters that a terminal would obey, or XML refuse."""
    return re.sub("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", "\ufffd", text)


def quote(text: str) -> str:
    """The text in quotes, shortened if it is long."""
    return f"'{shorten(text)}'"


def listing(names: Iterable[str], most: int = 12) -> str:
    """Names with commas between them, cut off after `most`."""
    items = [shorten(name) for name in names]
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")


def joined(clauses: Sequence[str]) -> str:
    """Clauses as one sentence has them, with "and" before the last."""
    return clauses[0] if len(clauses) == 1 else f"{', '.join(clauses[:-1])}, and {clauses[-1]}"


def suggestion(word: str, known: Iterable[str]) -> str:
    """A question that names the nearest known word, with a space before it. Empty if no word is near."""
    by_folded = {name[:100].casefold(): name for name in known}
    near = difflib.get_close_matches(word[:100].casefold(), by_folded, n=1)
    return f" Did you mean {quote(by_folded[near[0]])}?" if near else ""


def choices(word: str, known: Iterable[str], what: str) -> str:
    """A `suggestion`, or else a sentence that lists what there is."""
    names = list(known)
    return suggestion(word, names) or (f" The {what} are: {listing(names, 20)}." if names else f" There are no {what}.")


def decoded(content: bytes) -> str:
    """A file's text: in the encoding that its byte-order mark names, or else UTF-8, or else Windows' Western one."""
    if content.isascii():  # most are, and the library is slow to import
        return content.decode()
    from bs4.dammit import UnicodeDammit

    # Latin-1 reads any bytes, so the library never goes on to guess from statistics.
    return UnicodeDammit(content, user_encodings=["utf-8", "windows-1252", "latin-1"]).unicode_markup or ""

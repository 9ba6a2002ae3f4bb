"""Files of numbers as editors and spreadsheets save them."""

from whirlweb.core.text import decoded

_PLAIN = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": None, "\u200b": None, "\x1a": None})


def plain_text(content: bytes) -> str:
    """With plain line ends, spaces and minus signs."""
    return decoded(content, errors="replace").replace("\r\n", "\n").replace("\r", "\n").translate(_PLAIN)

"""Files of numbers as editors and spreadsheets save them."""

from whirlweb.core.text import decoded

_LINE_ENDS = {"\r\n": "\n", "\r": "\n"}
_SIGNS = {"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": "", "\u200b": "", "\x1a": ""}


def plain_text(content: bytes) -> str:
    """The file's text, with plain line ends, spaces and minus signs."""
    text = decoded(content)
    for odd, plain in (_LINE_ENDS | _SIGNS).items():  # `translate` is far slower, unless the text is all ASCII
        text = text.replace(odd, plain)
    return text

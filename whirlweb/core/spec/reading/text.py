"""Undoes what editors, word processors and web pages do to a spec, and leaves its free text alone."""

from __future__ import annotations

import re
import unicodedata

from whirlweb.core.spec.errors import Place, SpecError
from whirlweb.core.text import decoded

_ODD_SPACES = "\u00a0\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a\u202f\u205f\u3000"
_INVISIBLE = dict.fromkeys("\u200b\u2060\ufeff\u00ad\u200e\u200f", "")
_SPACES = str.maketrans(dict.fromkeys(_ODD_SPACES + "\t", " ") | _INVISIBLE)
_SIGNS = str.maketrans(
    {"≤": "<=", "⩽": "<=", "≦": "<=", "≥": ">=", "⩾": ">=", "≧": ">=", "≠": "!=", "÷": "/", "∕": "/", "⁄": "/"}
    | {"∧": " and ", "∨": " or ", "¬": " not "}
    | dict.fromkeys("−–—‐‑‒", "-")
    | dict.fromkeys("×·⋅∗", "*")
    | _INVISIBLE
)


def decode(content: bytes | str, source: str = "") -> str:
    """The text, whatever its encoding, with plain line ends."""
    text = content if isinstance(content, str) else decoded(content)
    if "\0" in text:
        raise SpecError("This is not a text file. A spec is YAML, JSON or VNN-LIB, in UTF-8.", Place.of(source))
    return re.sub(r"\r+\n|\r", "\n", text).lstrip("\ufeff").removesuffix("\x1a")


def plain_signs(expression: str) -> str:
    """The expression, number or index on one line, in ASCII signs."""
    if not expression.isascii():
        expression = re.sub("[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", r"**\g<0>", expression)
        expression = re.sub("(?<![\\d.])[¼-¾⅐-⅞]", r"(\g<0>)", expression)
        expression = re.sub("(?<=[\\d.])[¼-¾⅐-⅞]", r" \g<0>", expression)  # 1½ must not become 11/2
        expression = unicodedata.normalize("NFKC", expression).translate(_SIGNS)
    return " ".join(expression.split())


_BLANK = f"[ \t{_ODD_SPACES}]"
_FREE_TEXT_KEY = f"(?:name|description|unit|network){_BLANK}*:{_BLANK}+"
_FREE_TEXT_LINE = re.compile(f"({_FREE_TEXT_KEY})([^{{\\[\\s#].*)")
_CURLY = "[“„][^“”„\"]*[”“]|[‘‚][^‘’‚']*[’‘]"
_STRAIGHT = r""""(?:[^"\\]|\\.)*"|'(?:[^']|'')*'"""
_PIECE = re.compile(
    f"(?P<straight>{_STRAIGHT})|(?P<curly>{_CURLY})|(?P<key>\\b{_FREE_TEXT_KEY})(?P<text>[^\"'“„‘‚{{\\[\\s][^,}}]*)"
    f"|(?P<blank>[\t{_ODD_SPACES}{''.join(_INVISIBLE)}])"
)


def repair_layout(text: str, source: str = "") -> str:
    """Makes plain the spaces, tabs, quotes and list dashes that YAML's structure depends on. Lines stay put."""
    if fenced := re.fullmatch(r"(\s*)```\w*(\n.*\n)```(\s*)", text, re.DOTALL):  # as copied from a chat
        text = "".join(fenced.groups())
    if text.isascii() and "\t" not in text:
        return text
    lines = text.split("\n")
    _refuse_mixed_indentation(lines, source)
    free_text_indent = None
    for number, line in enumerate(lines):
        indent = len(line) - len(line.lstrip(" \t" + _ODD_SPACES))
        body = line[indent:]
        if free_text_indent is None or (body and indent <= free_text_indent):
            free_text_indent = None
            if free := _FREE_TEXT_LINE.fullmatch(body):
                free_text_indent = indent
                value = free[2].rstrip()
                body = free[1].translate(_SPACES) + (_straighten(value) if re.fullmatch(_CURLY, value) else value)
            else:
                body = _PIECE.sub(_repair_piece, re.sub(f"^[–—−•](?={_BLANK})", "-", body))
        lines[number] = " " * indent + body
    return "\n".join(lines)


def _refuse_mixed_indentation(lines: list[str], source: str) -> None:
    """Tabs alone are unambiguous. Beside spaces, their depth depends on the editor."""
    starts = [line[:1] if line.strip()[:1] not in ("", "#") else "" for line in lines]
    is_json = "".join(lines).lstrip().startswith("{")
    if "\t" in starts and " " in starts and not is_json:
        place = Place.of(source, line=starts.index("\t") + 1, column=1)
        raise SpecError("This line is indented with a tab and others with spaces. Use spaces throughout.", place)


def _repair_piece(piece: re.Match[str]) -> str:
    if piece["curly"]:
        return _straighten(piece["curly"])
    if piece["key"]:
        return piece["key"].translate(_SPACES) + piece["text"]
    return piece["straight"] or piece["blank"].translate(_SPACES)


def _straighten(quoted: str) -> str:
    return "'" + quoted[1:-1].replace("'", "''") + "'"

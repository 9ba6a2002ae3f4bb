"""Builds SVG in which all text stays text.

Colours are attributes and read well on light and dark alike, so a picture needs no style sheet.
"""

import re
from html import escape

HUES = ("#4c8dde", "#e8913a", "#3aab86", "#b078d6", "#d4b82f", "#3fb4cf", "#e276a8", "#8ca844")
INK = "currentColor"
RED = "#dc4740"
AMBER = "#bd8410"

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Markup(str):
    """Text that is already escaped, which templates recognise by `__html__`."""

    def __html__(self) -> str:
        return self


def tag(name: str, /, *children: str, **attributes: str | float | None) -> Markup:
    """An SVG element with its text and attributes escaped.

    `class_` gives `class`, `fill_opacity` gives `fill-opacity`, and None leaves an attribute out.
    """
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{_attribute(value)}"'
        for key, value in attributes.items()
        if value is not None
    )
    content = "".join(child if isinstance(child, Markup) else _escape(child) for child in children)
    return Markup(f"<{name}{written}>{content}</{name}>" if content else f"<{name}{written}/>")


def percent(share: float) -> str:
    """A share as an SVG length, such as `12.500%`."""
    return f"{100 * share:.3f}%"


def _attribute(value: str | float) -> str:
    return _escape(value) if isinstance(value, str) else f"{round(value, 2):.10g}"


def _escape(text: str) -> str:
    return escape(_NOT_XML.sub("\ufffd", text))

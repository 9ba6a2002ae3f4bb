"""The brackets of a VNN-LIB file."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from whirlweb.core.spec import limits
from whirlweb.core.spec.errors import Place, SpecError
from whirlweb.core.spec.reading.text import plain_signs
from whirlweb.core.text import quote

# A bracket, a quoted name, or a word with the index or shape that follows it.
_TOKEN = re.compile(r'[()]|"[^"]*"|[^\s()\[]+(?:\s*\[[^][()]*\])?|\S')


@dataclass
class Form:
    """A pair of brackets, with the words and forms inside."""

    line: int
    items: list[Form | str] = field(default_factory=list)

    @property
    def head(self) -> str:
        """Its first word, or nothing."""
        return self.items[0] if self.items and isinstance(self.items[0], str) else ""

    def words(self) -> Iterator[str]:
        """Every word inside it, however deep."""
        for item in self.items:
            yield from item.words() if isinstance(item, Form) else [item]


def read_forms(text: str, source: str) -> list[Form]:
    """The outermost forms of a text. Raises SpecError for brackets that do not match."""

    def error(message: str, line: int) -> SpecError:
        return SpecError(message, Place.of(source, line=line))

    forms: list[Form] = []
    unclosed: list[Form] = []
    for number, line in enumerate(text.split("\n"), start=1):
        for token in _TOKEN.findall(plain_signs(line.partition(";")[0])):
            if token == "(":
                form = Form(number)
                (unclosed[-1].items if unclosed else forms).append(form)
                unclosed.append(form)
                if len(unclosed) > limits.YAML_DEPTH:
                    raise error(f"The file is nested more than {limits.YAML_DEPTH} levels deep.", number)
            elif not unclosed:
                raise error(f"Expected '(' but found {quote(token)}.", number)
            elif token == ")":
                unclosed.pop()
            else:
                unclosed[-1].items.append("".join(token.split()) if token.endswith("]") else token)
    if unclosed:
        raise error("This bracket is never closed.", unclosed[0].line)
    return forms

"""Text to Python's syntax tree, which is only ever read. Says what was probably meant when that fails."""

from __future__ import annotations

import ast
import keyword
import re
import warnings
from dataclasses import dataclass

from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.reading.text import plain_signs
from whirlweb.core.text import quote

_HINTS = (
    (r"&&", "Write 'and' for '&&'."),
    (r"\|\|", "Write 'or' for '||'."),
    (r"=<", "Write '<=' for '=<'."),
    (r"=>|->|[→⇒]", "Write '>=' for at least, or implies(a, b) for an implication."),
    (r"<>|~=", "Write '!=' for not equal."),
    (r"===|:=|(?<![<>=!])=(?!=)", "Write '==' to compare or assign."),
    (r"!(?!=)", "Write 'not' for '!'."),
    (r"\b(AND|OR|NOT|And|Or|Not)\b", "Write 'and', 'or' and 'not' in lower case."),
    (r"\w['’′]", "Write next(x) for the value of x in the next state."),
    (r"\|.+\|", "Write abs(x) for |x|."),
    (r"\?|^if\b|\bthen\b", "Write a choice as 'a if condition else b'."),
    (
        r"\bif\b(?!.*\belse\b)",
        "An 'if' needs an 'else'. For a condition that applies only sometimes, use implies(a, b).",
    ),
    (r"(?i)\.(inf|nan)\b|∞", "Every number must be finite."),
    (r"\d ?%", "Write a percentage as a fraction, such as 0.05."),
    (r"\d \d{3}\b", "Write a number without spaces."),
    (r"\b\d+(\.\d*)? ?(?!(and|or|if|else|e[-+]?\d+)\b)[^\W\d]", "Write '*' to multiply, and numbers without units."),
)


@dataclass(frozen=True)
class Parsed:
    """An expression's Python syntax tree, with its text."""

    root: ast.expr
    encoded: bytes  # the tree's offsets count UTF-8 bytes

    def text(self, node: ast.expr) -> str:
        """A node as the user wrote it."""
        return self.encoded[node.col_offset : node.end_col_offset].decode()


def parse(text: str, place: str, *, as_index: bool = False) -> Parsed:
    """An expression's syntax, which is never executed.

    With `as_index`, the root is what would stand between the brackets of `x[…]`.
    """
    text = re.sub(r"(?<![\w.])(?<![\d.][eE][-+])0+(?=\d)", "", plain_signs(text))  # YAML reads 010 as ten
    if not text:
        raise SpecError("A value is missing.", place)
    if "#" in text:
        raise SpecError(f"{quote(text)} has a '#' inside it. Put the comment on a line of its own.", place)
    if as_index and re.fullmatch(r"\[[^][,]*:[^][,]*\]", text):
        text = text[1:-1]
    source = f"_[{text}]" if as_index else text
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            root = ast.parse(source, mode="eval").body
    except (RecursionError, MemoryError):
        raise SpecError(f"{quote(text)} is too long or too deeply nested.", place) from None
    except (SyntaxError, ValueError) as error:
        raise SpecError(f"Cannot read {quote(text)}. {_hint(text, error, as_index)}", place) from None
    if as_index:
        if not (isinstance(root, ast.Subscript) and isinstance(root.value, ast.Name)):
            raise SpecError(f"Cannot read {quote(text)} as an index.", place)
        root = root.slice
    return Parsed(root, source.encode())


def _hint(text: str, error: Exception, as_index: bool) -> str:
    reason = str(getattr(error, "msg", error))
    if "too many nested" in reason:
        return "It is too deeply nested."
    if text.count("(") != text.count(")") or text.count("[") != text.count("]"):
        return "Its brackets do not match. Inside YAML's [ ] or { }, put an expression with a comma in quotes."
    if as_index:
        return 'An index looks like 3, "0:10", "0::3", "2, :" or [0, 4, 9].'
    for pattern, hint in _HINTS:
        if re.search(pattern, text[:2000]):
            return hint
    for word in re.findall(r"\w+", text):
        if keyword.iskeyword(word) and word not in ("and", "or", "not", "if", "else", "True", "False"):
            return f"{quote(word)} is a reserved word."
    column = getattr(error, "offset", None)
    if "invalid character" in reason or "non-printable" in reason:
        return f"It has an {reason}."
    if not column or column > len(text):
        return "It ends too soon."
    return f"The trouble starts at {quote(text[column - 1 :])}."

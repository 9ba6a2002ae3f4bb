"""The functions that are written in terms of others, so that evaluation, rounding and bounds need not know them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from whirlweb.core.spec.expressions.syntax import Expr
from whirlweb.core.spec.expressions.typing_rules import TypingRules


class _Writer:
    """Applies operators, and gives each part the text of the whole call, for messages."""

    def __init__(self, builder: TypingRules, text: str) -> None:
        self._builder, self._text = builder, text

    def __call__(self, op: str, *args: Expr | float) -> Expr:
        build = self._builder
        own = [arg if isinstance(arg, Expr) else build.constant(np.array(float(arg)), f"{arg:g}") for arg in args]
        return build.apply(op, own, self._text)


def _ceil(write: _Writer, x: Expr) -> Expr:
    return write("neg", write("floor", write("neg", x)))


def _trunc(write: _Writer, x: Expr) -> Expr:
    return write("+", write("floor", write("maximum", x, 0)), _ceil(write, write("minimum", x, 0)))


DERIVED: dict[str, Callable[[_Writer, Expr], Expr]] = {
    "ceil": _ceil,
    "trunc": _trunc,
    "sign": lambda write, x: write("-", write(">", x, 0), write("<", x, 0)),
    "tan": lambda write, x: write("/", write("sin", x), write("cos", x)),
    "norm": lambda write, x: write("sqrt", write("sum", write("**", x, 2))),
}


def derived(builder: TypingRules, name: str, argument: Expr, text: str) -> Expr:
    """The call of one of those functions."""
    return DERIVED[name](_Writer(builder, text), argument)

"""Terms as the text of a spec's expressions."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from whirlweb.core.environments.importing.terms.arithmetic import COMPARISONS, OPPOSITE
from whirlweb.core.environments.importing.terms.term import Term, bare

CHOICE, OR, AND, NOT, COMPARISON, SUM, PRODUCT, SIGN, POWER, ATOM = range(10)  # how tightly each binds
_LEVELS = {"+": SUM, "-": SUM, "*": PRODUCT, "/": PRODUCT, "//": PRODUCT, "%": PRODUCT, "or": OR, "and": AND}
_OF_PI = {math.pi: "pi", 2 * math.pi: "2 * pi", math.pi / 2: "pi / 2", math.pi / 4: "pi / 4", math.pi / 180: "pi / 180"}


def number(value: Any) -> str:
    """A number, or nested lists of them, in as few digits as give it exactly."""
    if isinstance(value, list | np.ndarray):
        return f"[{', '.join(map(number, value))}]"
    return repr(float(value)).removesuffix(".0")


class Printer:
    """Writes terms, with a name for each that has one. `arrays` names whole rows, and `flags` stand for 0 or 1."""

    def __init__(self, names: Mapping[Any, str], arrays: Mapping[tuple[Term, ...], str], flags: set[Term]) -> None:
        self._names, self._arrays, self._flags = names, arrays, flags

    def __call__(self, term: Term, level: int = CHOICE) -> str:
        """The term, in brackets if it binds more loosely than that."""
        term = bare(term)
        if term in self._names:
            is_flag = term in self._flags or (term.op == "variable" and term.kind == "truth")
            text, own = (f"{self._names[term]} == 1", COMPARISON) if is_flag else (self._names[term], ATOM)
        else:
            text, own = self.written_out(term)
        return f"({text})" if own < level else text

    def number(self, term: Term, level: int = CHOICE) -> str:
        """The term where a number is needed."""
        term = bare(term)
        if term.kind == "truth" and term.op in ("variable", "constant"):
            return self._names[term] if term.op == "variable" else number(term.value)
        return self(term, level)

    def row(self, terms: Sequence[Term]) -> str:
        """A list."""
        return self._arrays.get(tuple(map(bare, terms))) or f"[{', '.join(map(self.number, terms))}]"

    def written_out(self, term: Term) -> tuple[str, int]:
        """The term's own operation, even if it has a name, and how tightly that binds."""
        op, args = term.op, term.args
        if op in COMPARISONS or (op == "not" and args[0].op in COMPARISONS and args[0] not in self._names):
            sign, (left, right) = (op, args) if op != "not" else (OPPOSITE[args[0].op], args[0].args)
            return f"{self.number(left, SUM)} {sign} {self.number(right, SUM)}", COMPARISON
        match op:
            case "constant":
                return _constant(term)
            case "and" | "or":
                return f" {op} ".join(self(arg, _LEVELS[op] + 1) for arg in args), _LEVELS[op]
            case "not" if args[0].op == "variable":
                return f"{self._names[args[0]]} == 0", COMPARISON
            case "not":
                return f"not {self(args[0], NOT)}", NOT
            case "+" | "-" | "*" | "/" | "//" | "%":
                return f"{self.number(args[0], _LEVELS[op])} {op} {self.number(args[1], _LEVELS[op] + 1)}", _LEVELS[op]
            case "**":
                return f"{self.number(args[0], ATOM)}**{self.number(args[1], SIGN)}", POWER
            case "neg":
                return f"-{self.number(args[0], POWER)}", SIGN
            case "if":
                side = self if term.kind == "truth" else self.number
                return f"{side(args[1], OR)} if {self(args[0], OR)} else {side(args[2])}", CHOICE
            case "index":
                return f"{self._index(term)} % {args[1].value}", PRODUCT
            case "lookup" | "pick":
                return self._looked_up(term)
            case "interp":
                return f"interp({self.number(args[0])}, {', '.join(self._names[table] for table in term.about)})", ATOM
            case "ended":
                return f"flowed({self.number(args[0])})", ATOM
            case "argmax" | "argmin":
                return f"{op}({self.row(args)})", ATOM
            case "min" | "max":
                return self._extreme(term), ATOM
        return f"{op}({', '.join(map(self.number, args))})", ATOM

    def _index(self, term: Term) -> str:
        """An index where a negative one may stand. Both sides of an `if` are computed, so it is kept in bounds."""
        if term.op != "index" or term in self._names:
            return self.number(term) if term.kind != "truth" else f"1 if {self(term, OR)} else 0"
        size = term.args[1].value
        return f"clip({self.number(term.args[0])}, {0 if term.args[0].bounds[0] >= 0 else -size}, {size - 1})"

    def _looked_up(self, term: Term) -> tuple[str, int]:
        if term.op == "lookup":
            text = f"{self._names[term.about]}[{', '.join(map(self._index, term.args))}]"
        else:
            text = f"{self.row(term.args[1:])}[{self._index(term.args[0])}]"
        return (f"{text} == 1", COMPARISON) if term.kind == "truth" else (text, ATOM)

    def _extreme(self, term: Term) -> str:
        """`min` or `max`, with nested ones joined, or `clip`."""
        operands = list(term.args)
        while operands[0].op == term.op and operands[0] not in self._names:
            operands[:1] = operands[0].args
        if term.op == "min" and len(operands) == 2 and operands[0].op == "max" and operands[0] not in self._names:
            return f"clip({', '.join(map(self.number, (*operands[0].args, operands[1])))})"
        return f"{term.op}({', '.join(map(self.number, operands))})"


def _constant(term: Term) -> tuple[str, int]:
    if term.kind == "truth":
        return str(term.value), ATOM
    text = _OF_PI.get(size := abs(term.value)) or number(size)
    if len(text) > 15 and (ratio := Fraction(size).limit_denominator(1000)).numerator / ratio.denominator == size:
        text = f"{ratio.numerator} / {ratio.denominator}"
    level = PRODUCT if " " in text else SIGN if term.value < 0 else ATOM
    return f"-{text}" if term.value < 0 else text, level

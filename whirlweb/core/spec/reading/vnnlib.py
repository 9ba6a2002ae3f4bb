"""A VNN-LIB file as a spec: its assertions describe what must never happen."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from whirlweb.core.spec import limits
from whirlweb.core.spec.errors import Place, SpecError
from whirlweb.core.spec.reading.text import decode, plain_signs
from whirlweb.core.text import quote

_COMPARISONS = {"<=": "<=", ">=": ">=", "<": "<", ">": ">", "=": "==", "distinct": "!="}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_VARIABLE = re.compile(r"([XY])_(\d{1,7})")

Box = dict[tuple[int, int], float]  # (input, sign) → the most that sign × input may be


@dataclass
class _Form:
    line: int
    items: list[_Form | str] = field(default_factory=list)

    @property
    def head(self) -> str:
        return self.items[0] if self.items and isinstance(self.items[0], str) else ""


def vnnlib_document(content: bytes, name: str, source: str) -> dict[str, Any]:
    if len(content) > limits.VNNLIB_BYTES:
        raise SpecError(f"The file is larger than the limit of {limits.VNNLIB_BYTES // 2**20} MiB.", Place.of(source))
    reader = _Reader(source)
    assertions = [part for form in reader.forms(decode(content, source)) for part in reader.command(form)]
    inputs, outputs = reader.count("X"), reader.count("Y")
    texts = [reader.condition(assertion, assertion.line) for assertion in assertions]
    box = _intersection([_box(assertion) for assertion in assertions])
    for index in range(inputs):
        for sign, side in ((-1, "a lower"), (1, "an upper")):
            if (index, sign) not in box:
                raise SpecError(f"X_{index} needs {side} bound.", Place.of(source))
    low, high = ([sign * box[index, sign] + 0.0 for index in range(inputs)] for sign in (-1, 1))
    # The range says all that plain bounds do, unless they contradict each other: then nothing satisfies the file.
    empty = any(lower > upper for lower, upper in zip(low, high, strict=True))
    unsafe = [text for form, text in zip(assertions, texts, strict=True) if not _is_closed_bound(form)]
    return {
        "whirl": 1,
        "name": name,
        "input_shape": [inputs],
        "state": {"X": {"inputs": ":", "range": [low, low if empty else high]}},
        "outputs": {"Y": list(range(outputs))},
        "properties": {name: {"never": "False" if empty else " and ".join(unsafe) or "True", "horizon": 1}},
    }


class _Reader:
    def __init__(self, source: str) -> None:
        self._source = source
        self._declared: dict[str, set[int]] = {"X": set(), "Y": set()}

    def _error(self, message: str, line: int | None = None) -> SpecError:
        return SpecError(message, Place.of(self._source, line=line))

    def forms(self, text: str) -> list[_Form]:
        forms: list[_Form] = []
        unclosed: list[_Form] = []
        for number, line in enumerate(text.split("\n"), start=1):
            for token in re.findall(r"[()]|[^\s()]+", plain_signs(line.partition(";")[0])):
                if token == "(":
                    form = _Form(number)
                    (unclosed[-1].items if unclosed else forms).append(form)
                    unclosed.append(form)
                    if len(unclosed) > limits.YAML_DEPTH:
                        raise self._error(f"The file is nested more than {limits.YAML_DEPTH} levels deep.", number)
                elif not unclosed:
                    raise self._error(f"Expected '(' but found {quote(token)}.", number)
                elif token == ")":
                    unclosed.pop()
                else:
                    unclosed[-1].items.append(token)
        if unclosed:
            raise self._error("This bracket is never closed.", unclosed[0].line)
        return forms

    def command(self, form: _Form) -> Iterator[_Form]:
        """Takes in a declaration, or yields the conjuncts of an assertion."""
        match form.items:
            case ["declare-const", str(name), "Real"] | ["declare-fun", str(name), _Form(items=[]), "Real"]:
                if not (variable := _VARIABLE.fullmatch(name)):
                    raise self._error(f"{quote(name)} must be named like X_0 (an input) or Y_0 (an output).", form.line)
                self._declared[variable[1]].add(int(variable[2]))
            case ["assert", _Form() as claim]:
                yield from _conjuncts(claim)
            case ["set-logic" | "set-info" | "check-sat" | "get-model" | "exit", *_]:
                pass
            case _:
                raise self._error("Expected (declare-const NAME Real) or (assert (…)).", form.line)

    def count(self, letter: str) -> int:
        declared = self._declared[letter]
        missing = min(set(range(len(declared) + 1)) - declared)
        if not declared or missing < len(declared):
            raise self._error(f"{letter}_{missing} is not declared.")
        return len(declared)

    def condition(self, form: _Form | str, line: int) -> str:
        if form in ("true", "false"):
            return str(form).title()
        if isinstance(form, str):
            raise self._error(f"Expected a comparison but found {quote(form)}.", line)
        head, args = form.head, form.items[1:]
        if head in _COMPARISONS and len(args) >= 2 and (head != "distinct" or len(args) == 2):
            return f" {_COMPARISONS[head]} ".join(self._term(arg, form.line) for arg in args)
        if head in ("and", "or") and args:
            return "(" + f" {head} ".join(self.condition(arg, form.line) for arg in args) + ")"
        if (head, len(args)) in (("not", 1), ("=>", 2)):
            parts = ", ".join(self.condition(arg, form.line) for arg in args)
            return f"(not ({parts}))" if head == "not" else f"implies({parts})"
        raise self._error(f"Cannot read {quote(head)} with {len(args)} arguments as a condition.", form.line)

    def _term(self, form: _Form | str, line: int) -> str:
        if (number := _number(form)) is not None:
            if not math.isfinite(number):
                raise self._error("Every number must be finite.", line)
            return repr(number)
        if isinstance(form, str):
            variable = _VARIABLE.fullmatch(form)
            if not variable or int(variable[2]) not in self._declared[variable[1]]:
                raise self._error(f"{quote(form)} is neither a number nor declared.", line)
            return f"{variable[1]}[{int(variable[2])}]"
        head, args = form.head, [self._term(arg, form.line) for arg in form.items[1:]]
        if head not in ("+", "-", "*", "/") or not args:
            raise self._error(f"Cannot read {quote(head)} with {len(args)} arguments as a number.", form.line)
        return f"(-{args[0]})" if head == "-" and len(args) == 1 else "(" + f" {head} ".join(args) + ")"


def _conjuncts(form: _Form) -> Iterator[_Form]:
    parts = [item for item in form.items[1:] if isinstance(item, _Form)]
    if parts and len(parts) == len(form.items) - 1 and (form.head == "and" or (form.head == "or" and len(parts) == 1)):
        for part in parts:
            yield from _conjuncts(part)
    else:
        yield form


def _number(form: _Form | str) -> float | None:
    match form:
        case str() if _NUMBER.fullmatch(form):
            return float(form)
        case _Form(items=["-", inner]) if (number := _number(inner)) is not None:
            return -number
    return None


def _box(form: _Form | str) -> Box:
    """Bounds on the inputs that the condition implies."""
    if isinstance(form, str):
        return {}
    if form.head in ("and", "or"):
        boxes = [_box(item) for item in form.items[1:]]
        if form.head == "and":
            return _intersection(boxes)
        return {side: max(box[side] for box in boxes) for side in boxes[0] if all(side in box for box in boxes)}
    signs = {"<=": [1], "<": [1], ">=": [-1], ">": [-1], "=": [1, -1]}.get(form.head, [])
    if len(form.items) == 3:
        for name, other, turned in ((form.items[1], form.items[2], 1), (form.items[2], form.items[1], -1)):
            if isinstance(name, str) and name.startswith("X_") and (bound := _number(other)) is not None:
                return {(int(name[2:]), sign * turned): sign * turned * bound for sign in signs}
    return {}


def _intersection(boxes: list[Box]) -> Box:
    common: Box = {}
    for box in boxes:
        for side, bound in box.items():
            common[side] = min(bound, common.get(side, bound))
    return common


def _is_closed_bound(form: _Form) -> bool:
    return form.head in ("<=", ">=", "=") and bool(_box(form))

"""The variables of a VNN-LIB file: single numbers in version 1, a network's tensors in version 2."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace

from whirlweb.core.spec import limits
from whirlweb.core.spec.errors import Place, SpecError
from whirlweb.core.spec.reading.vnnlib.forms import Form
from whirlweb.core.text import quote

INPUT = "X"  # the spec's one variable, which holds all the inputs
_NUMBERED = re.compile(r"([XY])_(\d{1,7})")
_INDEXED = re.compile(r"([^\[]+)(?:\[(\d{1,9}(?:,\d{1,9})*)?\])?")
_REAL_TYPES = ("real", "float16", "float32", "float64", "bfloat16")
_INTEGER_TYPE = re.compile(r"u?int(8|16|32|64)")


@dataclass(frozen=True)
class Tensor:
    """A declared input, hidden tensor or output."""

    name: str  # as the file calls it, with its `element_type` and `shape`
    element_type: str
    shape: tuple[int, ...]
    variable: str  # the spec's variable or output that holds it, from position `start` on
    start: int = 0
    source: str | None = None  # the network's tensor, unless it is the default output
    is_initialized: bool = False  # an input that has the value which the network's file gives it

    @property
    def size(self) -> int:
        """The number of its elements."""
        return math.prod(self.shape)


class Declarations:
    """What a file has declared so far."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._numbered: dict[str, set[int]] = {"X": set(), "Y": set()}
        self._tensors: dict[str, Tensor] = {}

    @property
    def version(self) -> int:
        """The version of VNN-LIB that the declarations are in."""
        return 2 if self._tensors else 1

    def _error(self, message: str, line: int | None = None) -> SpecError:
        return SpecError(message, Place.of(self._source, line=line))

    def declare_number(self, name: str, line: int) -> None:
        """Takes in a `declare-const`."""
        if not (variable := _NUMBERED.fullmatch(name)):
            raise self._error(f"{quote(name)} must be named like X_0 (an input) or Y_0 (an output).", line)
        self._numbered[variable[1]].add(int(variable[2]))

    def declare_network(self, form: Form) -> None:
        """Takes in a `declare-network`."""
        if self._tensors:
            raise self._error("The file declares a second network, and only one is supported.", form.line)
        parts = [part for part in form.items[2:] if isinstance(part, Form)]
        outputs = [part for part in parts if part.head == "declare-output"]
        for part in parts:
            match part.items:
                case ["declare-input", str(name), str(layout), *options] if options in ([], ["initialized"]):
                    start = sum(tensor.size for tensor in self._tensors.values() if tensor.variable == INPUT)
                    self._add(name, layout, part.line, INPUT, start)
                    self._tensors[name] = replace(self._tensors[name], is_initialized=bool(options))
                case ["declare-hidden", str(name), str(layout), str(tensor)] if tensor.startswith('"'):
                    self._add(name, layout, part.line, f"H{len(self._tensors)}", source=tensor.strip('"'))
                case ["declare-output", str(name), str(layout)] if len(outputs) == 1:
                    self._add(name, layout, part.line, "Y")
                case ["declare-output", str(name), str(layout)]:
                    number = outputs.index(part)
                    self._add(name, layout, part.line, f"Y{number}", source=f"outputs[{number}]")
                case _:
                    expected = (
                        "Expected an input, a hidden tensor or an output, as in (declare-input X float32 [1, 5])."
                    )
                    raise self._error(f"Cannot read {quote(part.head)} here. {expected}", part.line)
        if not outputs or not any(tensor.variable == INPUT for tensor in self._tensors.values()):
            raise self._error("A network needs a name, an input and an output.", form.line)

    def _add(self, name: str, layout: str, line: int, variable: str, start: int = 0, source: str | None = None) -> None:
        element_type, shape = _split(layout) or ("", ())
        if element_type.lower() not in _REAL_TYPES and not _INTEGER_TYPE.fullmatch(element_type):
            raise self._error(f"Cannot read {quote(layout)} as a type and a shape, such as float32 [1, 5].", line)
        if name in self._tensors:
            raise self._error(f"{quote(name)} is declared twice.", line)
        if not 0 < math.prod(shape) <= limits.ARRAY_ELEMENTS:
            raise self._error(f"{quote(name)} must have from 1 to {limits.ARRAY_ELEMENTS:,} elements.", line)
        self._tensors[name] = Tensor(name, element_type, shape, variable, start, source)

    def tensors(self) -> tuple[Tensor, ...]:
        """All that was declared. In version 1, that is one input X and one output Y."""
        if not self._tensors:
            return tuple(Tensor(letter, "Real", (self._count(letter),), letter) for letter in "XY")
        if any(self._numbered.values()):
            raise self._error("The file has both declare-network (VNN-LIB 2.0) and declare-const (1.0).")
        return tuple(self._tensors.values())

    def _count(self, letter: str) -> int:
        declared = self._numbered[letter]
        missing = min(set(range(len(declared) + 1)) - declared)
        if not declared or missing < len(declared):
            raise self._error(f"{letter}_{missing} is not declared.")
        return len(declared)

    def element(self, word: str) -> tuple[str, int] | None:
        """The spec's variable or output that a word reads, and the position in it. None if it is not declared."""
        if not self._tensors:
            numbered = _NUMBERED.fullmatch(word)
            known = numbered and int(numbered[2]) in self._numbered[numbered[1]]
            return (numbered[1], int(numbered[2])) if numbered and known else None
        name, index = _split(word) or ("", ())
        if (tensor := self._tensors.get(name)) is None or len(index) != len(tensor.shape):
            return None
        position = 0
        for place, size in zip(index, tensor.shape, strict=True):
            if place >= size:
                return None
            position = position * size + place
        return tensor.variable, tensor.start + position

    def input_name(self, position: int) -> str:
        """The name of one input element, as the file writes it."""
        if not self._tensors:
            return f"X_{position}"
        tensor = [each for each in self._tensors.values() if each.variable == INPUT and each.start <= position][-1]
        rest, index = position - tensor.start, list[str]()
        for size in reversed(tensor.shape):
            rest, place = divmod(rest, size)
            index.insert(0, str(place))
        return f"{tensor.name}[{','.join(index)}]"


def is_integer(tensor: Tensor) -> bool:
    """Whether a tensor is declared with an integer type."""
    return bool(_INTEGER_TYPE.fullmatch(tensor.element_type))


def _split(word: str) -> tuple[str, tuple[int, ...]] | None:
    """`X[0,1]` as its name and its numbers."""
    parts = _INDEXED.fullmatch(word)
    return (parts[1], tuple(map(int, parts[2].split(","))) if parts[2] else ()) if parts else None

"""A VNN-LIB file as a spec: its assertions describe what must never happen."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from whirlweb.core.spec import limits
from whirlweb.core.spec.errors import Place, SpecError
from whirlweb.core.spec.reading.text import decode
from whirlweb.core.spec.reading.vnnlib.assertions import Assertions, conjuncts
from whirlweb.core.spec.reading.vnnlib.bounds import box_around
from whirlweb.core.spec.reading.vnnlib.declarations import INPUT, Declarations, Tensor, is_integer
from whirlweb.core.spec.reading.vnnlib.forms import Form, read_forms

Shape = tuple[int, ...]


@dataclass(frozen=True)
class Feed:
    """What one declared input is to the network."""

    is_fed: bool = True  # and not unused, nor a constant of the file
    values: Sequence[float] | None = None  # that an initialized input has
    overrides: str | None = None  # the network's input, if the file has a default for it that is then not used


@dataclass(frozen=True)
class Query:
    """A VNN-LIB file, read."""

    version: int
    tensors: tuple[Tensor, ...]
    document: dict[str, Any]  # the spec that it stands for
    box: list[list[float]] | None  # the low and the high end of each input; None if no input meets the bounds
    feeds: tuple[Feed, ...]  # for each input

    @property
    def inputs(self) -> list[Tensor]:
        """The declared inputs."""
        return [tensor for tensor in self.tensors if tensor.variable == INPUT]

    @property
    def needs_matching(self) -> bool:
        """Whether its meaning depends on which inputs the network uses, or on their defaults."""
        return _needs_matching(self.inputs)

    def misfit(self, inputs: Sequence[Shape], outputs: Sequence[Shape]) -> str | None:
        """Why the query is not about a network with these shapes, which have no batch axis. None if it is."""
        fed = [tensor for tensor, feed in zip(self.inputs, self.feeds, strict=True) if feed.is_fed]
        read = [tensor for tensor in self.tensors if tensor.variable != INPUT]
        if self.version == 1:  # it numbers the elements of all the inputs in one row
            inputs = [(sum(map(math.prod, inputs)),)]
        declared = [[tensor.size for tensor in tensors] for tensors in (fed, read)]
        found = [[math.prod(shape) for shape in shapes] for shapes in (inputs, outputs)]
        if declared != found:
            message = "The file declares {} inputs and {} outputs, but the network has {} and {}."
            return message.format(*(" + ".join(map(str, sizes)) for sizes in (*declared, *found)))
        for tensor, shape in zip((*fed, *read), (*inputs, *outputs), strict=True):
            if self.version > 1 and long_axes(tensor.shape) != long_axes(shape):
                return (
                    f"The file declares {tensor.name} with the shape {list(tensor.shape)}, but the network has "
                    f"{list(shape)}, apart from any batch axis."
                )
        return None


def long_axes(shape: Shape) -> list[int]:
    """The axes that decide which element an index means."""
    return [size for size in shape if size != 1]


def read_query(content: bytes, name: str, source: str, feeds: Sequence[Feed] | None = None) -> Query:
    """The query in a file, with `name` for its one property. Raises SpecError.

    One that `needs_matching` may fit no network, until it is read again with the `feeds` for its own.
    """
    if len(content) > limits.VNNLIB_BYTES:
        raise SpecError(f"The file is larger than the limit of {limits.VNNLIB_BYTES // 2**20} MiB.", Place.of(source))
    declarations = Declarations(source)
    forms = [part for form in read_forms(decode(content, source), source) for part in _run(form, declarations, source)]
    tensors, reader = declarations.tensors(), Assertions(declarations, source)
    inputs = [tensor for tensor in tensors if tensor.variable == INPUT]
    read = _inputs_read(forms, declarations) if _needs_matching(inputs) else set()
    size = sum(tensor.size for tensor in inputs)
    if feeds is None:
        is_fed = not _needs_matching(inputs) or (len(read) == size and not any(each.is_initialized for each in inputs))
        feeds = [Feed(is_fed, [0.0] * tensor.size if tensor.is_initialized else None) for tensor in inputs]
    forms = [*forms, *_fixed_inputs(inputs, feeds, read, declarations)]
    texts = [reader.condition(form, form.line) for form in forms]
    if len(set(map(is_integer, inputs))) > 1:
        raise SpecError("The inputs must be all integers or all real numbers.", Place.of(source))
    ends = _range(reader, forms, declarations, size, source)
    # The range says all that plain bounds do. What else limits the inputs is assumed, so that none left is `vacuous`.
    rest = [(form, text) for form, text in zip(forms, texts, strict=True) if not reader.is_closed_bound(form)]
    assumed = [text for form, text in rest if reader.is_about_inputs(form)]
    unsafe = [text for form, text in rest if not reader.is_about_inputs(form)]
    document: dict[str, Any] = {
        "whirl": 1,
        "name": name,
        "input_shape": [size],
        "state": {INPUT: {"inputs": ":", "range": ends or [[0.0], [0.0]], "integer": is_integer(inputs[0])}},
        "outputs": {tensor.variable: _output(tensor) for tensor in tensors if tensor.variable != INPUT},
        "assume": assumed if ends else ["False"],
        "properties": {name: {"never": " and ".join(unsafe) or "True", "horizon": 1}},
    }
    fed = [tensor for tensor, feed in zip(inputs, feeds, strict=True) if feed.is_fed]
    if len(fed) < len(inputs):
        document |= _feeding_only(fed, document["state"][INPUT], size)
    return Query(declarations.version, tensors, document, ends, tuple(feeds))


def _needs_matching(inputs: Sequence[Tensor]) -> bool:
    return len(inputs) > 1 or inputs[0].is_initialized


def _inputs_read(forms: list[Form], declarations: Declarations) -> set[int]:
    """The positions of the input elements that the assertions mention."""
    elements = (declarations.element(word) for form in forms for word in form.words())
    return {element[1] for element in elements if element and element[0] == INPUT}


def _fixed_inputs(
    inputs: Sequence[Tensor], feeds: Sequence[Feed], read: set[int], declarations: Declarations
) -> Iterator[Form]:
    """Equations for the initialized inputs, and for the elements that neither the network nor an assertion reads."""
    for tensor, feed in zip(inputs, feeds, strict=True):
        for at in range(tensor.size) if feed.values is not None or not feed.is_fed else ():
            if feed.values is not None or tensor.start + at not in read:
                value = float(feed.values[at]) if feed.values is not None else 0.0
                yield Form(1, ["==", declarations.input_name(tensor.start + at), repr(value)])


def _feeding_only(fed: Sequence[Tensor], variable: dict[str, Any], size: int) -> dict[str, Any]:
    """The keys with which the network sees just these parts of the variable."""
    observe, start = {}, 0
    for number, tensor in enumerate(fed):
        value = f"{INPUT}[{tensor.start}:{tensor.start + tensor.size}]"
        observe[f"fed{number}"] = {"inputs": f"{start}:{(start := start + tensor.size)}", "value": value}
    hidden = {key: value for key, value in variable.items() if key != "inputs"} | {"shape": [size]}
    return {"input_shape": [start], "state": {INPUT: hidden}, "observe": observe}


def _run(form: Form, declarations: Declarations, source: str) -> list[Form]:
    """Takes in a declaration, or returns the conjuncts of an assertion."""
    match form.items:
        case ["assert", Form() as claim]:
            return list(conjuncts(claim))
        case ["declare-const", str(name), "Real"] | ["declare-fun", str(name), Form(items=[]), "Real"]:
            declarations.declare_number(name, form.line)
        case ["declare-network", str(), *parts] if all(isinstance(part, Form) for part in parts):
            declarations.declare_network(form)
        case ["vnnlib-version", str(version)] if version.strip("<>").partition(".")[0] not in ("1", "2"):
            raise SpecError("Only versions 1 and 2 of VNN-LIB are supported.", Place.of(source, line=form.line))
        case ["vnnlib-version" | "set-logic" | "set-info" | "check-sat" | "get-model" | "exit", *_]:
            pass
        case _:
            message = "Expected (declare-const NAME Real), (declare-network …) or (assert (…))."
            raise SpecError(message, Place.of(source, line=form.line))
    return []


def _range(
    reader: Assertions, forms: list[Form], declarations: Declarations, size: int, source: str
) -> list[list[float]] | None:
    """The low and the high ends of the inputs. None if the bounds contradict each other."""
    if (box := box_around(reader.region(forms), size)) is None:
        return None
    for index in range(size):
        for sign, side in ((-1, "a lower"), (1, "an upper")):
            if (index, sign) not in box:
                raise SpecError(f"{declarations.input_name(index)} needs {side} bound.", Place.of(source))
    return [[sign * box[index, sign] + 0.0 for index in range(size)] for sign in (-1, 1)]


def _output(tensor: Tensor) -> dict[str, Any]:
    return {"index": f"0:{tensor.size}"} | ({"tensor": tensor.source} if tensor.source else {})

"""A spec as read from its file, before it meets a network."""

from __future__ import annotations

import gzip
import json
import re
import zlib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from whirlweb.core.spec import limits
from whirlweb.core.spec.chance.freedom import check_freedom
from whirlweb.core.spec.errors import Place, SpecError
from whirlweb.core.spec.expressions.syntax import Expr
from whirlweb.core.spec.model import NetworkShape, ParameterValue, Problem, Search, Sweep, System
from whirlweb.core.spec.properties import bind_property, bind_variation
from whirlweb.core.spec.reading.schema import Document, PropertyEntry
from whirlweb.core.spec.reading.sections import Misfit, read
from whirlweb.core.spec.reading.text import decode, repair_layout
from whirlweb.core.spec.reading.tree import Places, as_text_tree, read_yaml
from whirlweb.core.spec.reading.vnnlib.declarations import INPUT
from whirlweb.core.spec.reading.vnnlib.query import Feed, read_query
from whirlweb.core.spec.scope import ParseCache, Scope
from whirlweb.core.spec.system import SystemBinder
from whirlweb.core.text import choices, quote

Overrides = Mapping[str, Any]
_Parameters = dict[str, tuple[np.ndarray, Place]]
_NETWORK_SUFFIXES = (".onnx", ".pb", ".nnet", ".h5", ".keras", ".pt", ".pth", ".safetensors")


class Spec:
    """A spec that has been read, and is not yet bound to a network.

    Its keys and their types are checked. Expressions are checked when they are bound.
    """

    is_black_box = False  # whether a real simulator takes the place of its equations

    def __init__(self, tree: Any, places: Places, text: str, content: bytes | None = None) -> None:
        self.document = _validated(tree, places)
        self.text = text
        self.content = content or text.encode(errors="replace")  # as its file has it, before any repair
        self.source = places.source
        self.name = self.document.name
        self.description = self.document.description
        self.network = self.document.network
        self.output_tensor = self.document.output_tensor
        self.normalise = self.document.normalise
        self.property_names = tuple(self.document.properties)
        self.extra_tensors = tuple(dict.fromkeys(out.tensor for out in self.document.outputs.values() if out.tensor))
        self.names_every_tensor = all(out.tensor for out in self.document.outputs.values())
        self.overridden_inputs: tuple[str, ...] = ()  # that the spec feeds, though the network's file has a default
        self.place = places.at
        self.places = places
        self._parsed: ParseCache = {}
        self._defaults: dict[str | None, _Parameters] = {}
        self._owners = {
            parameter: name for name in reversed(self.property_names) for parameter in self._own_parameters(name)
        }

    def parameters(self, name: str | None = None) -> dict[str, ParameterValue]:
        """The default values of the system's parameters, or of all that one property sees."""
        return _plain(self._default_parameters(name))

    def output_or(self, default: str) -> str:
        """The tensor that is the policy's action: the spec's `output_tensor`, or else the network's `default`."""
        return self.output_tensor or default

    def stated_input_shape(self) -> tuple[int, ...] | None:
        """None too if it has a -1 or a fault. Those are dealt with once the network's own size is known."""
        if self.document.input_shape is not None:
            with suppress(SpecError):
                return self._scope(self._system_parameters({})).shape(self.document.input_shape, self.place())
        return None

    def check_overrides(self, overrides: Overrides, names: Iterable[str]) -> None:
        """Raises SpecError for an override that is no parameter of the named properties."""
        known = dict.fromkeys(self.document.parameters)
        for name in names:
            known |= dict.fromkeys(self._own_parameters(name))
        for key in overrides:
            if key in self._owners and key not in known:
                owner = quote(self._owners[key])
                raise SpecError(f"Cannot set {quote(key)}: it belongs to {owner}, which is not selected.", self.place())
            if key not in known:
                hint = choices(key, known, "parameters")
                raise SpecError(f"Cannot set {quote(key)}: there is no such parameter.{hint}", self.place())

    def system(self, shape: NetworkShape, overrides: Overrides | None = None, *, complete: bool = True) -> System:
        """The system alone. Unless `complete`, inputs may be left uncovered."""
        scope = self._scope(self._system_parameters(overrides or {}))
        binder = SystemBinder(self.document, self.places, shape, scope)
        return binder.finished(binder.bind(complete=complete))

    def meanings(self, shape: NetworkShape) -> dict[str, Expr]:
        """What each name of the system stands for, with its shape and kind."""
        scope = self._scope(self._system_parameters({}))
        SystemBinder(self.document, self.places, shape, scope).bind(complete=False)
        return scope.values

    def problem(self, name: str, shape: NetworkShape, overrides: Overrides | None = None) -> Problem:
        """A searched or swept parameter that is not overridden takes the first of its values."""
        entry = self._entry(name)
        if entry.simulator or self.document.simulator:
            message = "These bounds are for a real simulator. Name one with --gym, or in Python with `env`."
            raise SpecError(message, self.place(*(("properties", name) if entry.simulator else ()), "simulator"))
        self.check_overrides(overrides or {}, self.property_names if overrides else ())
        parameters, varied = self._varied(name, overrides or {})
        scope = self._scope(parameters)
        binder = SystemBinder(self.document, self.places, shape, scope)
        system = replace(binder.bind((entry, ("properties", name))), is_black_box=self.is_black_box)
        bound = bind_property(name, entry, self.places, scope, system, varied)
        system = binder.finished(system, *bound.claimed, *bound.lemmas)
        if varied and not scope.is_used(varied.parameter):
            hint = choices(varied.parameter, self._default_parameters(name), "parameters")
            if varied.parameter in self._default_parameters(name):
                hint = " It is declared, but neither this property nor the system mentions it, so all values are alike."
            raise SpecError(
                f"Nothing uses a parameter {quote(varied.parameter)}.{hint}", parameters[varied.parameter][1]
            )
        problem = Problem(system, bound, _plain(parameters))
        if not self.is_black_box:
            check_freedom(problem, self.places)
        return problem

    def _entry(self, name: str) -> PropertyEntry:
        if name not in self.document.properties:
            hint = choices(name, self.property_names, "properties")
            raise SpecError(f"There is no property {quote(name)}.{hint}", self.place())
        return self.document.properties[name]

    def _own_parameters(self, name: str) -> list[str]:
        entry = self._entry(name)
        return [*entry.parameters, *(varied.parameter for varied in (entry.search, entry.sweep) if varied)]

    def _system_parameters(self, overrides: Overrides) -> _Parameters:
        """The system may use a parameter that each property sets for itself. Alone, it borrows the first one's."""
        parameters = self._overridden(self._default_parameters(None), overrides)
        for parameter, owner in self._owners.items():
            if parameter not in parameters and parameter.isidentifier() and not self._is_system_name(parameter):
                with suppress(SpecError):  # a property's faults are reported when it is bound
                    parameters[parameter] = self._varied(owner, overrides)[0][parameter]
        return parameters

    def _is_system_name(self, name: str) -> bool:
        return any(name in getattr(self.document, section) for section in ("state", "observe", "outputs", "define"))

    def _default_parameters(self, name: str | None) -> _Parameters:
        if name not in self._defaults:
            inherited = {} if name is None else self._default_parameters(None)
            path = ("parameters",) if name is None else ("properties", name, "parameters")
            texts = (self.document if name is None else self._entry(name)).parameters
            places = {key: self.place(*path, key) for key in texts}
            self._defaults[name] = inherited | {key: (_numbers(texts[key], at), at) for key, at in places.items()}
        return self._defaults[name]

    def _overridden(self, parameters: _Parameters, overrides: Overrides) -> _Parameters:
        return {
            key: (self.override(key, overrides[key]) if key in overrides else value, place)
            for key, (value, place) in parameters.items()
        }

    def override(self, key: str, value: Any) -> np.ndarray:
        """A value that is set for a parameter, checked."""
        try:
            array = np.array(value, dtype=np.float64)
        except (TypeError, ValueError, OverflowError):
            array = np.array(np.nan)
        if not array.size or array.size > limits.ARRAY_ELEMENTS or not np.isfinite(array).all():
            message = f"Cannot set {quote(key)} to {quote(str(value))}: it must be a finite number or a list of them."
            raise SpecError(message, self.place())
        return array

    def _varied(self, name: str, overrides: Overrides) -> tuple[_Parameters, Search | Sweep | None]:
        """One property's parameters, and the search or sweep that the overrides leave it."""
        entry = self._entry(name)
        parameters = self._overridden(self._default_parameters(name), overrides)
        if entry.search and entry.sweep:
            raise SpecError(
                "A property may have a search or a sweep, not both.", self.place("properties", name, "sweep")
            )
        if not (variation := entry.search or entry.sweep):
            return parameters, None
        key = variation.parameter
        place = self.place("properties", name, "search" if entry.search else "sweep", "parameter")
        if key in overrides:
            return parameters | {key: (self.override(key, overrides[key]), place)}, None
        if key in parameters and parameters[key][0].shape:
            raise SpecError(f"{quote(key)} is a list, and only a single number can be varied.", place)
        varied = bind_variation(name, variation, self.places, self._scope(parameters))
        first = varied.between[0] if isinstance(varied, Search) else varied.values[0]
        return parameters | {key: (np.array(first), place)}, varied

    def _scope(self, parameters: _Parameters) -> Scope:
        scope = Scope(self._parsed, self._owners)
        for key, (value, place) in parameters.items():
            scope.declare(key, "a parameter", place)
            with scope.at(place):
                scope.assign(key, scope.builder.constant(value, key))
        return scope


def _plain(parameters: _Parameters) -> dict[str, ParameterValue]:
    return {key: value.tolist() for key, (value, _) in parameters.items()}


def _numbers(text: str, place: str) -> np.ndarray:
    try:
        return Scope({}).numbers(text, place)
    except SpecError as error:
        if error.message.startswith("Unknown name"):
            raise SpecError(f"A parameter is a number or a list of numbers, not {quote(text)}.", place) from None
        raise


def parse_value(text: str, place: str = "") -> ParameterValue:
    """A parameter's value as a user types it: `3`, `1/4300` or `[1, 2]`."""
    return _numbers(text, place).tolist()


def parse_spec(content: str | bytes, source: str = "") -> Spec:
    """The spec in a YAML or JSON text. `source` names it in messages."""
    if len(content) > limits.SPEC_BYTES:
        raise SpecError(f"The spec is larger than the limit of {limits.SPEC_BYTES // 1024} KiB.", Place.of(source))
    text = repair_layout(decode(content, source), source)
    return Spec(
        *read_yaml(text, source), text, content.encode(errors="replace") if isinstance(content, str) else content
    )


def spec_from_mapping(mapping: Mapping[str, Any], source: str = "") -> Spec:
    """The spec in a dict with the keys of the file format."""
    tree = as_text_tree(mapping, source)
    return Spec(tree, Places(source), json.dumps(tree, indent=2, ensure_ascii=False))


class VnnlibSpec(Spec):
    """A VNN-LIB query as a spec.

    Its keys are ours, not the user's, so a mismatch with the network is told in the file's own terms.
    """

    def __init__(self, content: bytes, name: str, source: str, feeds: Sequence[Feed] | None = None) -> None:
        self.query = read_query(content, name, source, feeds)
        tree = as_text_tree(self.query.document, source)
        super().__init__(tree, Places(source), json.dumps(tree, indent=2, ensure_ascii=False), content)
        self.overridden_inputs = tuple(feed.overrides for feed in self.query.feeds if feed.overrides)

    def with_feeds(self, feeds: Sequence[Feed]) -> VnnlibSpec:
        """The same query, for a network that takes its inputs in these ways."""
        return VnnlibSpec(self.content, self.property_names[0], self.source, feeds)

    def problem(self, name: str, shape: NetworkShape, overrides: Overrides | None = None) -> Problem:
        read = [tensor.source or shape.output for tensor in self.query.tensors if tensor.variable != INPUT]
        if misfit := self.query.misfit(list(shape.inputs.values()), [shape.tensors[name] for name in read]):
            raise SpecError(misfit, self.place())
        problem = super().problem(name, shape, overrides)
        return replace(problem, system=replace(problem.system, ranges_are_assumed=True))


def read_spec(path: str | Path) -> Spec:
    """The spec in a YAML, JSON or VNN-LIB file."""
    path = Path(path)
    vnnlib = re.fullmatch(r"(.+)\.vnnlib(\.gz)?", path.name, re.IGNORECASE)
    try:
        with gzip.open(path) if vnnlib and vnnlib[2] else path.open("rb") as file:
            content = file.read((limits.VNNLIB_BYTES if vnnlib else limits.SPEC_BYTES) + 1)
    except (OSError, ValueError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise SpecError(f"Cannot read the spec: {cause}.", Place.of(str(path))) from None
    if path.suffix.lower() in _NETWORK_SUFFIXES:
        raise SpecError(
            "This is a network, and a spec is needed here. Give the network with --network.", Place.of(str(path))
        )
    return VnnlibSpec(content, vnnlib[1], str(path)) if vnnlib else parse_spec(content, str(path))


_EXAMPLES = {
    "state": "{inputs: 0, range: [0, 1]}",
    "observe": "{inputs: 0, value: cos(angle)}",
    "properties": "{always: x <= 1}",
    "flow": "{period: 0.05, rates: {angle: spin, spin: torque}}",
    "search": "{parameter: limit, between: [0, 10], precision: 0.01}",
    "sweep": "{parameter: limit, from: 0, to: 10, step: 1}",
}


def _validated(tree: Any, places: Places) -> Document:
    if not isinstance(tree, dict):
        found = "is empty" if tree is None else "is not a spec"
        raise SpecError(f"The file {found}. A spec has keys such as 'whirl: 1', 'state' and 'properties'.", places.at())
    try:
        return read(Document, tree)
    except Misfit as misfit:
        example = _example(misfit.example_of) if misfit.example_of else ""
        raise SpecError(f"{misfit}{example}", places.at(*misfit.path)) from None


def _example(path: tuple[str | int, ...]) -> str:
    example = _EXAMPLES.get(str(path[0] if len(path) == 2 else path[-1]))
    return f" For example: {example}" if example else ""

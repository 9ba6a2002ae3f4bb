"""Binds a document's variables, observations, outputs and definitions to one network."""

from __future__ import annotations

import ast
import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from whirlweb.core.spec import limits
from whirlweb.core.spec.bookkeeping import Bookkeeper
from whirlweb.core.spec.calls import CallBinder
from whirlweb.core.spec.chance.draws import bind_draw, read_call
from whirlweb.core.spec.errors import KeyPath, SpecError
from whirlweb.core.spec.expressions.conjuncts import split
from whirlweb.core.spec.expressions.syntax import Constant, Expr, Kind, Named, OutputRef, StateRef
from whirlweb.core.spec.expressions.typing_rules import broadcast, is_whole, shape_words
from whirlweb.core.spec.flow import bind_flow, with_implied_steps
from whirlweb.core.spec.model import WIDE, Draw, NetworkShape, Observation, Output, System, Variable
from whirlweb.core.spec.reading.schema import Document, Environment, ObservationEntry, VariableEntry
from whirlweb.core.spec.reading.tree import Places
from whirlweb.core.spec.scope import NETWORK, ForeignParameterError, Scope, spread
from whirlweb.core.spec.supposing import Supposer
from whirlweb.core.text import choices, listing, plural, quote


def read_conditions(
    scope: Scope, texts: list[str], places: Places, *path: str, may_use_next: bool = False
) -> list[Expr]:
    """The conditions under one key, each with its own place for messages."""
    listed = (*path, 0) in places.positions or len(texts) > 1
    return [
        scope.condition(text, places.at(*path, index) if listed else places.at(*path), may_use_next=may_use_next)
        for index, text in enumerate(texts)
    ]


class SystemBinder:
    """Makes the `System` of a document on one network.

    The scope must hold the parameters; this adds every other name.
    """

    _bookkeeper: Bookkeeper

    def __init__(self, document: Document, places: Places, network: NetworkShape, scope: Scope) -> None:
        self._document = document
        self._places = places
        self._at = places.at
        self._network = network
        self._scope = scope
        size = network.input_size
        if document.input_shape is not None:
            self._input_shape = scope.shape(document.input_shape, self._at("input_shape"), size)
        else:
            own = next(iter(network.inputs.values())) if len(network.inputs) == 1 else ()
            self._input_shape = tuple(own) or (size,)
        self._owners = np.full(size, -1)  # for each input, its place in `_covering`
        self._covering: list[str] = []
        self._observed: dict[str, Observation | None] = {}
        self._definition_order = {name: position for position, name in enumerate(document.define)}

    def bind(self, *extensions: tuple[Environment, KeyPath], complete: bool = True) -> System:
        """The system, which has yet to be `finished`. Raises SpecError if the document does not fit the network."""
        document, scope = self._document, self._scope
        roles = {"state": "a variable", "observe": "an observation", "outputs": "an output", "define": "a definition"}
        if len(document.networks) > limits.NETWORKS:
            raise SpecError(f"A spec may name {limits.NETWORKS} networks beside the policy.", self._at("networks"))
        for section, role in (roles | {"networks": NETWORK}).items():
            for name in getattr(document, section):
                scope.declare(name, role, self._at(section, name))
        self._bookkeeper = Bookkeeper(scope, document.reward, self._at("reward"))
        if complete and not document.state:
            raise SpecError("The spec has no variables. Name the network's inputs under 'state'.", self._at("state"))
        variables = tuple(self._variable(name, entry) for name, entry in document.state.items())
        outputs = tuple(map(self._own_output, document.outputs))
        for name in (*document.define, *document.observe):
            scope.defer(name, partial(self._named, name))
        calls = CallBinder(document, self._places, self._network, variables, self._output, self._observations)
        scope.read_call = Supposer(document, calls, self._body).read
        flow = bind_flow(document, self._places, scope, variables)
        for name in document.define:
            with suppress(ForeignParameterError):  # it is for another property, and fails here only if it is used
                scope.resolve(name, is_use=False)
        observations = self._observations()
        environments = [(document, ()), *extensions]
        draws = {variable.name: self._draw(variable) for variable in variables if variable.drawn}
        system = System(
            variables=tuple(_within_support(each, draws.get(each.name)) for each in variables),
            draws=tuple(draws.values()),
            observations=observations,
            outputs=outputs,
            input_shape=self._input_shape,
            other_inputs=self._other_inputs(complete),
            initial=self._conditions(environments, "initial"),
            transition=self._conditions(environments, "transition"),
            assume=self._conditions(environments, "assume"),
            terminal=self._terminal(environments),
            flow=flow,
        )
        return with_implied_steps(system, scope)

    def finished(self, system: System, *claimed: Expr) -> System:
        """The system with its reward, and with `step` and `total_reward` if it or the claimed expressions read them."""
        return self._bookkeeper.kept_in(system, *claimed).with_calls()

    def _draw(self, variable: Variable) -> Draw:
        key = "random" if variable.drawn == "afresh" else "starts"
        reference = self._scope.resolve(variable.name, is_use=False)
        assert isinstance(reference, StateRef)
        text, place = getattr(self._document.state[variable.name], key), self._at("state", variable.name, key)
        return bind_draw(self._scope, reference, text, place, every_state=key == "random")

    def _with_kind_of_draw(self, name: str, entry: VariableEntry) -> VariableEntry:
        """The entry, as an integer if it is drawn from whole numbers."""
        key, at = "starts" if entry.random is None else "random", partial(self._at, "state", name)
        if (text := getattr(entry, key)) is None:
            return entry
        if entry.random is not None and entry.starts is not None:
            raise SpecError("A variable is drawn in every state ('random') or once ('starts'), not both.", at("starts"))
        if entry.random is not None and entry.window:
            message = "A window cannot be drawn afresh. Draw another variable, and feed it in under 'transition'."
            raise SpecError(message, at(key))
        is_whole = read_call(self._scope, text, at(key))[0].is_whole
        if entry.integer and not is_whole:
            raise SpecError(f"The variable is an integer, but {quote(text)} draws fractions too.", at(key))
        return replace(entry, integer=True) if is_whole else entry

    def _conditions(self, environments: list[tuple[Environment, KeyPath]], key: str) -> tuple[Expr, ...]:
        conditions = []
        for environment, path in environments:
            texts, keys = getattr(environment, key), (*map(str, path), key)
            conditions += read_conditions(self._scope, texts, self._places, *keys, may_use_next=key == "transition")
        return split(*conditions)

    def _terminal(self, environments: list[tuple[Environment, KeyPath]]) -> Expr | None:
        terminal = None
        for environment, path in environments:
            if environment.terminal is not None:
                terminal = self._scope.single_truth(environment.terminal, self._at(*path, "terminal"))
        return None if isinstance(terminal, Constant) and not terminal.value else terminal

    def _variable(self, name: str, entry: VariableEntry) -> Variable:
        scope, at = self._scope, partial(self._at, "state", name)
        entry, inputs = self._with_kind_of_draw(name, entry), None
        if entry.inputs is not None:
            inputs, seen = self._cover("state", name, entry.inputs, entry.tensor)
            shape = inputs.shape if entry.shape is None else scope.shape(entry.shape, at("shape"), inputs.size)
            inputs = inputs.reshape(shape) if seen else None
        elif entry.tensor is not None:
            raise SpecError("'tensor' needs 'inputs' too. For the whole tensor, write inputs: \":\".", at("tensor"))
        else:
            shape = () if entry.shape is None else scope.shape(entry.shape, at("shape"))
        if entry.window and not shape:
            raise SpecError("A window needs several values. Give it a slice of the inputs, or a shape.", at("window"))
        low, high = self._range(entry, shape, at("range"))
        reference = StateRef(name, shape=shape, kind="integer" if entry.integer else "real", text=name, place=at())
        scope.assign(name, scope.builder.add(reference))
        return Variable(
            name=name,
            shape=shape,
            low=low,
            high=high,
            scale=spread(scope.numbers(entry.scale, at("scale")), shape, at("scale")),
            offset=spread(scope.numbers(entry.offset, at("offset")), shape, at("offset")),
            inputs=inputs,
            window=entry.window,
            integer=entry.integer,
            unit=entry.unit,
            description=entry.description,
            written_range=entry.range or "",
            has_range=entry.range is not None,
            drawn="afresh" if entry.random is not None else "once" if entry.starts is not None else "",
        )

    def _range(self, entry: VariableEntry, shape: tuple[int, ...], place: str) -> tuple[np.ndarray, np.ndarray]:
        if entry.range is None:
            return np.full(shape, -WIDE), np.full(shape, WIDE)
        low, high = (spread(end, shape, place) for end in self._scope.pair(entry.range, place))
        if (backwards := low > high).any():
            ends = f"its low end, {low[backwards][0]:g}, is above its high end, {high[backwards][0]:g}"
            raise SpecError(f"The range is reversed: {ends}. Write [low, high].", place)
        if entry.integer:
            # The slack keeps 3 in a range that starts at 0.1 * 30. Adding zero turns -0.0 into 0.0.
            low, high = np.asarray(np.ceil(low - 1e-9) + 0.0), np.asarray(np.floor(high + 1e-9))
            if (low > high).any():
                raise SpecError(f"The variable is an integer, but {entry.range} holds no whole number.", place)
        return low, high

    def _cover(self, section: str, name: str, index: str, tensor: str | None) -> tuple[np.ndarray, bool]:
        """The positions in the joined input, and whether the outputs depend on that tensor at all."""
        place = self._at(section, name, "inputs")
        if tensor is None:
            positions = self._scope.positions(index, place, self._input_shape, "the network's input")
        else:
            used = self._network.inputs
            tensors = {**used, **self._network.unused_inputs}
            if tensor not in tensors:
                message = f"The network has no input {quote(tensor)}.{choices(tensor, tensors, 'inputs')}"
                raise SpecError(message, self._at(section, name, "tensor"))
            positions = self._scope.positions(
                index, place, tuple(tensors[tensor]) or (1,), f"the input {quote(tensor)}"
            )
            if tensor not in used:
                return positions, False
            positions += sum(math.prod(used[earlier]) for earlier in list(used)[: list(used).index(tensor)])
        flat = positions.ravel()
        if (taken := flat[self._owners[flat] >= 0]).size:
            other = self._covering[self._owners[taken[0]]]
            shared = self._input_list(np.sort(taken[self._owners[taken] == self._owners[taken[0]]]))
            raise SpecError(f"Both {quote(other)} and {quote(name)} cover {shared}. An input is covered once.", place)
        if (repeated := np.flatnonzero(np.bincount(flat) > 1)).size:
            raise SpecError(f"{quote(name)} covers {self._input_list(repeated)} twice.", place)
        self._owners[flat] = len(self._covering)
        self._covering.append(name)
        return positions, True

    def _input_list(self, positions: np.ndarray) -> str:
        """Sorted positions as indexes into the input, with runs along the last axis as slices."""
        width = self._input_shape[-1]
        breaks = np.flatnonzero((np.diff(positions) != 1) | (positions[1:] % width == 0)) + 1
        names = []
        for run in np.split(positions, breaks):
            *outer, start = (int(index) for index in np.unravel_index(run[0], self._input_shape))
            for last in [f"{start}:{start + len(run)}"] if len(run) > 3 else range(start, start + len(run)):
                names.append(f"[{', '.join(map(str, [*outer, last]))}]" if outer else str(last))
        return f"{plural(len(positions), 'input')} {listing(names)}"

    def _other_inputs(self, complete: bool) -> float:
        if self._document.other_inputs is not None:
            return self._scope.number(self._document.other_inputs, self._at("other_inputs"))
        uncovered = np.flatnonzero(self._owners < 0)
        if complete and uncovered.size:
            inputs = f"{self._input_list(uncovered)} ({uncovered.size:,} of {self._owners.size:,})"
            message = f"Nothing covers {inputs}. Add a variable, or feed a constant with 'other_inputs: 0'."
            raise SpecError(message, self._at("state"), code="uncovered", subject=inputs)
        return 0.0

    def _own_output(self, name: str) -> Output:
        output, place = self._output(self._scope, name), self._at("outputs", name)
        kind: Kind = "integer" if output.integer else "real"
        reference = OutputRef(name, shape=output.positions.shape, kind=kind, text=name, place=place)
        self._scope.assign(name, self._scope.builder.add(reference))
        return output

    def _output(self, scope: Scope, name: str) -> Output:
        entry, at, tensors = self._document.outputs[name], partial(self._at, "outputs", name), self._network.tensors
        tensor = self._network.output if entry.tensor is None else entry.tensor
        if tensor not in tensors:
            raise SpecError(
                f"The network has no tensor {quote(tensor)}.{choices(tensor, tensors, 'outputs')}", at("tensor")
            )
        what = "the flattened output" if entry.tensor is None else f"the flattened tensor {quote(tensor)}"
        index_place = at("index") if ("outputs", name, "index") in self._places.positions else at()
        positions = scope.positions(entry.index, index_place, (math.prod(tensors[tensor]),), what)
        scale = spread(scope.numbers(entry.scale, at("scale")), positions.shape, at("scale"))
        offset = spread(scope.numbers(entry.offset, at("offset")), positions.shape, at("offset"))
        integer = tensor in self._network.integer_tensors and is_whole(scale) and is_whole(offset)
        return Output(name, tensor, positions, scale, offset, integer, entry.unit)

    def _named(self, name: str) -> Expr:
        is_defined = name in self._document.define
        with self._scope.at(self._at("define", name) if is_defined else self._at("observe", name, "value")):
            return self._scope.builder.named(name, self._body(self._scope, name))

    def _body(self, scope: Scope, name: str) -> Expr:
        if name in self._document.define:
            return self._definition(scope, name, self._document.define[name])
        if name in self._document.observe:
            return self._observed_value(scope, name, self._document.observe[name])
        return self._bookkeeper.read_reward(scope)

    def _definition(self, scope: Scope, name: str, text: str) -> Expr:
        place, order = self._at("define", name), self._definition_order
        for node in ast.walk(scope.syntax(text, place)[0]):
            if isinstance(node, ast.Name) and order.get(node.id, -1) > order[name]:
                message = f"{quote(name)} uses {quote(node.id)}, which is defined after it. Swap their order."
                raise SpecError(message, place)
        return scope.expression(text, place)

    def _observed_value(self, scope: Scope, name: str, entry: ObservationEntry) -> Expr:
        place, builder = self._at("observe", name, "value"), scope.builder
        value = scope.expression(entry.value, place)
        with scope.at(place):
            builder.require_one_shape(value)
            facts = builder.facts[value]
            if (facts.uses_output or facts.uses_next) and not scope.supposition:  # a supposed value may use either
                raise builder.error(
                    "An observation is computed from the current state, so it can use neither outputs nor next(…). "
                    "To feed an output back, add a variable and write next(variable) == output under 'transition'."
                )
            return value

    def _observations(self) -> tuple[Observation, ...]:
        """A `suppose` in a definition needs them before their turn."""
        for name, entry in self._document.observe.items():
            if name not in self._observed:
                self._observed[name] = self._observation(name, entry)
        return tuple(filter(None, self._observed.values()))

    def _observation(self, name: str, entry: ObservationEntry) -> Observation | None:
        named = self._scope.resolve(name)
        inputs, seen = self._cover("observe", name, entry.inputs, entry.tensor)
        value = named.body if isinstance(named, Named) else named
        if broadcast(value.shape, inputs.shape) != inputs.shape:
            if math.prod(value.shape) != inputs.size or min(len(value.shape), inputs.ndim) > 1:
                raise SpecError(
                    f"The value has {shape_words(value.shape)}, but its inputs have {shape_words(inputs.shape)}.",
                    self._at("observe", name, "value"),
                )
            inputs = inputs.reshape(value.shape)
        return Observation(name, inputs, value) if seen else None


def _within_support(variable: Variable, draw: Draw | None) -> Variable:
    """A variable that is drawn afresh, and has no range, takes its distribution's."""
    return variable.without_range(*draw.support) if draw and draw.every_state and not variable.has_range else variable

"""The calls beside the policy's own: on what a supposed state shows a network, and `plant(v)`."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.expressions.syntax import Call, Expr, Kind
from whirlweb.core.spec.expressions.typing_rules import broadcast, is_whole, shape_words
from whirlweb.core.spec.model import POLICY, NetworkShape, Observation, Output, Variable
from whirlweb.core.spec.reading.schema import Document
from whirlweb.core.spec.reading.tree import Places
from whirlweb.core.spec.scope import Scope, spread
from whirlweb.core.text import counted, quote

_Fed = tuple[tuple[Expr, ...], np.ndarray]  # a call's `parts` and `places`


class CallBinder:
    """Makes the `Call` for a network that an expression runs.

    `output` and `observations` read those entries of the document in any scope.
    """

    def __init__(
        self,
        document: Document,
        places: Places,
        policy: NetworkShape,
        variables: Sequence[Variable],
        output: Callable[[Scope, str], Output],
        observations: Callable[[], Sequence[Observation]],
    ) -> None:
        self._document, self._at, self._policy = document, places.at, policy
        self._variables, self._output, self._observations = variables, output, observations
        self._fed: dict[Scope, _Fed] = {}

    def of_output(self, scope: Scope, network: str, name: str, text: str) -> Call:
        """A named output, when the network stands in the policy's place and sees the scope's values."""
        output, build = self._output(scope, name), scope.builder
        if scope not in self._fed:
            self._fed[scope] = self._feed(scope)
        (parts, places), tensor, shape = self._fed[scope], output.tensor, self._policy
        if network != POLICY:
            shape = self.shape_of(scope, network)
            places, tensor = places[self._inputs_alike(scope, network)], self._tensor_alike(scope, network, tensor)
        is_integer = tensor in shape.integer_tensors and is_whole(output.scale) and is_whole(output.offset)
        call = partial(Call, network, parts, places, tensor, output.positions, output.scale, output.offset)
        kind: Kind = "integer" if is_integer else "real"
        return build.add(call(shape=output.positions.shape, kind=kind, text=text, place=build.place))

    def direct(self, scope: Scope, network: str, argument: Expr, text: str) -> Call:
        """The call of a network on inputs that the expression gives itself."""
        shape, build, given = self.shape_of(scope, network), scope.builder, math.prod(argument.shape)
        build.require_one_shape(argument)
        if given != shape.input_size:
            wanted = counted(shape.input_size, "input")
            raise build.error(f"{quote(network)} takes {wanted}, but {quote(argument.text)} has {given:,}.")
        size = math.prod(shape.tensors[shape.output])
        build.reserve((size,), text)
        call = partial(Call, network, (argument,), np.arange(given), shape.output, np.arange(size))
        kind: Kind = "integer" if shape.output in shape.integer_tensors else "real"
        return build.add(call(np.ones(size), np.zeros(size), shape=(size,), kind=kind, text=text, place=build.place))

    def shape_of(self, scope: Scope, network: str) -> NetworkShape:
        """The shape of the policy, or of a network under `networks`."""
        if network not in self._policy.others:
            raise SpecError(
                f"No network has been chosen for {quote(network)} yet.", scope.builder.place, code="unchosen"
            )
        return self._policy.others[network]

    def _feed(self, scope: Scope) -> _Fed:
        build, other = scope.builder, self._document.other_inputs
        rest = 0.0 if other is None else scope.number(other, self._at("other_inputs"))
        sources = [(each.inputs, self._scaled(scope, each)) for each in self._variables if each.inputs is not None]
        sources += [(each.inputs, scope.resolve(each.name)) for each in self._observations()]
        places, start = np.zeros(self._policy.input_size, dtype=np.int64), 1
        for inputs, value in sources:
            if broadcast(value.shape, inputs.shape) != inputs.shape:
                raise build.error(f"{quote(value.text)} would have {shape_words(value.shape)}, unlike its inputs.")
            places[inputs] = start + np.arange(size := math.prod(value.shape)).reshape(value.shape)
            start += size
        build.reserve(places.shape, "the network's input")
        return (build.constant(np.array(rest), f"{rest:g}"), *(value for _, value in sources)), places

    def _scaled(self, scope: Scope, variable: Variable) -> Expr:
        value, entry = scope.resolve(variable.name), self._document.state[variable.name]
        for key, op, neutral in (("scale", "*", 1), ("offset", "+", 0)):
            place, text = self._at("state", variable.name, key), getattr(entry, key)
            if ((numbers := spread(scope.numbers(text, place), variable.shape, place)) != neutral).any():
                value = scope.builder.apply(op, [value, scope.builder.constant(numbers, text)], value.text)
        return value

    def _inputs_alike(self, scope: Scope, network: str) -> np.ndarray:
        """For each input of the other network, the policy's. Tensors that are named alike go by their names."""
        own, other = (
            {name: math.prod(each) for name, each in shape.inputs.items()}
            for shape in (self._policy, self._policy.others[network])
        )
        if other and other.items() <= own.items():
            starts = dict(zip(own, np.cumsum([0, *own.values()]), strict=False))
            return np.concatenate([starts[name] + np.arange(size) for name, size in other.items()])
        is_joined = 1 in (len(own), len(other)) and sum(own.values()) == sum(other.values())
        if is_joined or list(own.values()) == list(other.values()):
            return np.arange(sum(own.values()))
        theirs, ours = (" + ".join(f"{size:,}" for size in sizes.values()) or "0" for sizes in (other, own))
        raise scope.builder.error(
            f"{quote(network)} cannot stand in the policy's place: it takes {theirs} inputs, and the policy {ours}."
        )

    def _tensor_alike(self, scope: Scope, network: str, tensor: str) -> str:
        policy, other = self._policy, self._policy.others[network]
        is_only = len({entry.tensor or policy.output for entry in self._document.outputs.values()}) == 1
        own = other.output if tensor == policy.output or (is_only and tensor not in other.tensors) else tensor
        if own not in other.tensors:
            raise scope.builder.error(f"{quote(network)} has no tensor {quote(tensor)}, which the outputs name.")
        if (theirs := math.prod(other.tensors[own])) != (ours := math.prod(policy.tensors[tensor])):
            raise scope.builder.error(
                f"{quote(network)} cannot stand in the policy's place: its {quote(own)} has "
                f"{counted(theirs, 'value')}, and the policy's {quote(tensor)} has {ours:,}. "
                "If another tensor is meant, name it with 'output_tensor' under 'networks'."
            )
        return own

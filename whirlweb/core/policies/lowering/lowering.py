"""Lowers ONNX nodes to a circuit for one observation, and computes at once whatever does not depend on it."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from whirlweb.core.circuit.affine import Affine
from whirlweb.core.circuit.arithmetic import truncated
from whirlweb.core.policies import limits
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats import protos
from whirlweb.core.policies.formats.protos import Message
from whirlweb.core.policies.lowering.choices import NetworkCircuit
from whirlweb.core.policies.lowering.dataflow import Dataflow, branches, label, operands
from whirlweb.core.policies.lowering.hazards import Hazards
from whirlweb.core.policies.lowering.inputs import Input
from whirlweb.core.policies.lowering.operators import OPERATORS, gaps, signatures
from whirlweb.core.policies.lowering.operators.call import Call, Result, Value, is_zero
from whirlweb.core.policies.lowering.partial import Partial

_DIVERGED = "Training may have diverged: export an earlier checkpoint."


class Lowering:
    """Builds a circuit node by node, and keeps each tensor's value and type.

    The circuit's variables are the `free` inputs, flattened and joined. The others matter only by their shapes.
    """

    circuit_kind = NetworkCircuit

    def __init__(self, flow: Dataflow, inputs: Mapping[str, Input], free: Collection[str]) -> None:
        self.circuit = self.circuit_kind()
        self.hazards = Hazards(self.circuit)
        self.values: dict[str, Value] = {}
        self.types: dict[str, np.dtype] = {}
        self.rounds_to: set[str] = set()  # the types below float64 that it computes in
        self._partials: dict[str, Partial] = {}
        self._settled: dict[str, Affine] = {}
        self._flow = flow
        self._opset = protos.opset_of(flow.model)
        self._stored = 0
        for name, entry in inputs.items():
            self._keep(name, self._input(name, entry) if name in free else np.zeros(entry.shape), entry.dtype)

    def _input(self, name: str, entry: Input) -> Affine:
        """A spec feeds real numbers, which an input of another type takes as NumPy and Keras would cast them."""
        fed = self.circuit.variables(np.full(entry.shape, -np.inf), np.inf)
        if entry.dtype.kind == "f":
            return fed
        if entry.dtype.kind == "b":
            return self.circuit.where(is_zero(self.circuit, fed), 0, 1)
        whole, self.hazards.place = truncated(self.circuit, fed), f"input '{name}'"
        self.hazards.outside_type(whole, entry.dtype, "the value")
        return whole

    def value(self, name: str) -> Value:
        """A tensor's value: an array if it is constant, and otherwise an expression over the circuit's wires."""
        if name not in self.values:
            self._keep_stored(self._flow.constants[name])
        return self.values[name]

    def is_masked(self, name: str) -> bool:
        """Whether an action mask can put minus infinity, or a number as low, into this tensor."""
        return name in self._partials and self._partials[name].kind == "masked"

    def output(self, name: str) -> Affine:
        """The tensor as a spec reads it, with a number in place of each masked element."""
        return self._partials[name].filled(self.circuit) if self.is_masked(name) else Affine.of(self._real(name))

    def add(self, node: Message) -> None:
        """Lowers one node, whose operands must be there already. Raises NetworkError, which names the node."""
        self.hazards.place = label(node)
        try:
            with np.errstate(all="ignore"):
                (self._follow if node.op_type == "If" else self._add)(node)
        except NetworkError as error:
            raise NetworkError(f"{label(node)}: {error}") from None
        except (ValueError, IndexError, KeyError, TypeError, AttributeError, ArithmeticError) as error:
            shapes = ", ".join(str(list(self.values[name].shape)) for name in operands(node) if name in self.values)
            raise NetworkError(
                f"{label(node)}: its operands ({shapes or 'none'}) do not fit each other or its attributes."
            ) from error

    def _follow(self, node: Message) -> None:
        """Exporters write an If to test a shape, which is known here."""
        condition = self.value(node.input[0])
        if isinstance(condition, Affine):
            raise NetworkError("its condition depends on the input. Write the choice with `where` instead.")
        branch = branches(node)["then_branch" if condition.item() else "else_branch"]
        for tensor in branch.initializer:
            self._keep_stored(tensor)
        for inner in branch.node:
            self.add(inner)
        for name, end in zip(node.output, branch.output, strict=True):
            self._keep(name, self._partials.get(end.name) or self.value(end.name), self.types[end.name])

    def _add(self, node: Message) -> None:
        signatures.require_known_attributes(node)
        given = [self.value(name) if name else None for name in node.input]
        types = [self.types.get(name, np.dtype(float)) for name in node.input]
        call = Call(self.circuit, node, given, types, self._opset, self.hazards)
        varies = any(isinstance(operand, Affine) for operand in given)
        if node.op_type in signatures.QUANTISED:
            self.rounds_to.update(dtype.name for dtype in types if dtype.kind in "iu" and dtype.itemsize < 4)
        if varies:
            self._refuse_constants(node, np.isnan, f"NaN. {_DIVERGED}")
        results = self._results(call, varies)
        if any(node.output[len(results) :]):
            raise NetworkError(f"only its first {len(results)} output is supported.")
        for position, (name, result) in enumerate(zip(node.output, results, strict=False)):
            result = result if isinstance(result, Affine | Partial) else np.asarray(result)
            value = result.value if isinstance(result, Partial) else result
            dtype = signatures.type_of_result(call, position, value)
            if varies and isinstance(value, Affine):
                self._require_finite(node, value)
                self._check_integers(call, value, dtype)
            self._keep(name, result, dtype)

    def _results(self, call: Call, varies: bool) -> Sequence[Result]:
        node, result = call.node, None
        partials = {at: self._partials[name] for at, name in enumerate(node.input) if name in self._partials}
        partials |= gaps.masks_among(call) if varies else {}
        if partials and node.op_type in gaps.RULES:
            plain = [partials[at].value if at in partials else operand for at, operand in enumerate(call.operands)]
            result = gaps.RULES[node.op_type](call.at(*plain), partials)
        if result is None:
            result = OPERATORS[node.op_type](call.at(*(self._real(name) if name else None for name in node.input)))
        return result if isinstance(result, Sequence) else [result]

    def _real(self, name: str) -> Value:
        """The tensor for a reader that knows real numbers only. To it, any other element is a hazard."""
        if (partial := self._partials.get(name)) is None:
            return self.value(name)
        if name not in self._settled:
            if partial.kind == "masked" and np.isfinite(partial.fill):
                self._settled[name] = partial.filled(self.circuit)
            else:
                reader, self.hazards.place = self.hazards.place, partial.place
                self.hazards.when(partial.gaps.flat, partial.trouble)
                self._settled[name], self.hazards.place = partial.value, reader
        return self._settled[name]

    def _require_finite(self, node: Message, value: Affine) -> None:
        if not (np.isfinite(value.constant).all() and np.isfinite(value.weights).all()):
            self._refuse_constants(node, np.isinf, f"infinity. {_DIVERGED}")
            raise NetworkError("its result is not a finite number: it divides by zero or overflows.")

    def _check_integers(self, call: Call, value: Affine, dtype: np.dtype) -> None:
        operator = call.node.op_type
        if dtype.kind not in "iu":
            return
        if operator in signatures.GROW:
            self.hazards.outside_type(value, dtype)
        elif operator not in signatures.KEEP_RANGE:
            raise NetworkError(f"it is not supported for {dtype.name}. Cast to float first.")

    def _refuse_constants(self, node: Message, is_bad: np.ufunc, what: str) -> None:
        for name in operands(node):
            value = self.values[name]
            if not isinstance(value, Affine) and is_bad(value).any():
                while (maker := self._flow.producer(name)) is not None and len(maker.input) == 1:
                    name = maker.input[0]  # the stored weights, rather than a transposed copy
                raise NetworkError(f"'{name}' holds {what}")

    def _keep_stored(self, tensor: Message) -> None:
        array = protos.to_array(tensor)
        self._keep(tensor.name, array, array.dtype)

    def _keep(self, name: str, result: Result, dtype: np.dtype) -> None:
        value = result.value if isinstance(result, Partial) else result
        limits.require(value.ndim, limits.RANK, "axes")
        self._stored += value.size + (len(value.weights) if isinstance(value, Affine) else 0)
        stored = self._stored + self.circuit.layer_weights
        limits.require(stored, limits.CIRCUIT_NUMBERS, "numbers in its layers up to here")
        if isinstance(result, Partial) and any(gap is not False for gap in result.gaps.flat):
            self._partials[name] = result
        elif not isinstance(value, Affine) or value.is_constant:
            value = _as_stored(value.constant if isinstance(value, Affine) else value, dtype)
        if isinstance(value, Affine) and dtype.kind == "f" and dtype != np.float64:
            self.rounds_to.add(dtype.name)
        self.values[name], self.types[name] = value, dtype


def _as_stored(constant: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """The constant in float64, bool or int64, after it has rounded or wrapped around as its own type does."""
    if dtype.kind not in "iu":
        return constant.astype(dtype, copy=False).astype(float if dtype.kind == "f" else bool, copy=False)
    wrapped = constant.astype(np.int64, copy=False).astype(dtype, copy=False)
    if dtype == np.uint64 and (wrapped > np.iinfo(np.int64).max).any():
        raise NetworkError("it holds an integer beyond the range of int64.")
    return wrapped.astype(np.int64, copy=False)

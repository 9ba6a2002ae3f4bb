"""From ONNX nodes to a circuit, for one observation. Whatever does not depend on it is computed at once."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from whirlweb.core.circuit.affine import Affine
from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.policies import limits
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats import protos
from whirlweb.core.policies.formats.protos import Message
from whirlweb.core.policies.lowering.dataflow import RANDOM, Dataflow, branches, label, operands
from whirlweb.core.policies.lowering.inputs import Input
from whirlweb.core.policies.lowering.operators import OPERATORS
from whirlweb.core.policies.lowering.operators.call import Call, Value
from whirlweb.core.policies.lowering.operators.decisions import kind_of_result

_DIVERGED = "Training may have diverged: export an earlier checkpoint."


def is_supported(node: Message) -> bool:
    inner = [part for branch in branches(node).values() for part in branch.node]
    known = node.domain in protos.ONNX_DOMAINS and (node.op_type in OPERATORS or node.op_type == "If")
    return known and all(is_supported(part) and part.op_type not in RANDOM for part in inner)


def require_supported(nodes: Sequence[Message]) -> None:
    unknown = [node for node in nodes if not is_supported(node)]
    if not unknown:
        return
    first = unknown[0]
    require_supported([part for branch in branches(first).values() for part in branch.node])
    if causes := [attribute for attribute in first.attribute if attribute.name == protos.CAUSE]:
        raise NetworkError(f"{label(first)}: {protos.attribute_value(causes[0])}")
    others = sorted({node.op_type for node in unknown} - {first.op_type})
    raise NetworkError(
        f"{label(first)}: the operator {first.op_type} is not supported"
        + (f", and neither is {', '.join(others[:8])}" if others else "")
        + ". Export the network without it, or choose a tensor before it as the output."
    )


class Lowering:
    """The circuit's variables are the `free` inputs, flattened and joined. The others matter only by their shapes."""

    def __init__(self, flow: Dataflow, inputs: Mapping[str, Input], free: Collection[str]) -> None:
        self.circuit = Circuit()
        self.values: dict[str, Value] = {}
        self.kinds: dict[str, str] = {name: entry.dtype.kind for name, entry in inputs.items()}
        self._flow = flow
        self._opset = protos.opset_of(flow.model)
        self._stored = 0
        for name, entry in inputs.items():
            if name in free:
                self.values[name] = self.circuit.variables(np.full(entry.shape, -np.inf), np.inf)
            else:
                self._keep(name, np.zeros(entry.shape, entry.dtype))

    def value(self, name: str) -> Value:
        if name not in self.values:
            self._keep(name, protos.to_array(self._flow.constants[name]))
        return self.values[name]

    def add(self, node: Message) -> None:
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
            self._keep(tensor.name, protos.to_array(tensor))
        for inner in branch.node:
            self.add(inner)
        for name, end in zip(node.output, branch.output, strict=True):
            self._keep(name, self.value(end.name), self.kinds[end.name])

    def _add(self, node: Message) -> None:
        given = [self.value(name) if name else None for name in node.input]
        call = Call(self.circuit, node, given, [self.kinds.get(name, "") for name in node.input], self._opset)
        varies = any(isinstance(operand, Affine) for operand in given)
        if varies:
            self._refuse_constants(node, np.isnan, f"NaN. {_DIVERGED}")
        result = OPERATORS[node.op_type](call)
        results = result if isinstance(result, list) else [result]
        if any(node.output[len(results) :]):
            raise NetworkError(f"only its first {len(results)} output is supported.")
        for name, value in zip(node.output, results, strict=False):
            if not isinstance(value, Affine):
                self._keep(name, np.asarray(value))
                continue
            if varies and not (np.isfinite(value.constant).all() and np.isfinite(value.weights).all()):
                self._refuse_constants(node, np.isinf, f"infinity. {_DIVERGED} For a mask, use -1e8 instead.")
                raise NetworkError("its result is not a finite number: it divides by zero or overflows.")
            self._keep(name, value, kind_of_result(call))

    def _refuse_constants(self, node: Message, is_bad: np.ufunc, what: str) -> None:
        for name in operands(node):
            value = self.values[name]
            if not isinstance(value, Affine) and is_bad(value).any():
                while (maker := self._flow.producer(name)) is not None and len(maker.input) == 1:
                    name = maker.input[0]  # the stored weights, rather than a transposed copy
                raise NetworkError(f"'{name}' holds {what}")

    def _keep(self, name: str, value: Value, kind: str = "") -> None:
        limits.require(value.ndim, limits.RANK, "axes")
        self._stored += value.size + (len(value.weights) if isinstance(value, Affine) else 0)
        limits.require(self._stored, limits.CIRCUIT_NUMBERS, "numbers in its layers up to here")
        if isinstance(value, Affine):
            if not value.is_constant:
                self.values[name], self.kinds[name] = value, kind
                return
            value = value.constant
        self.kinds[name] = kind or value.dtype.kind
        self.values[name] = value.astype({"f": float, "b": bool}.get(self.kinds[name], np.int64), copy=False)

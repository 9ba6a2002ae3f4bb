"""A network's circuit with nothing folded: each tensor that the file rounds is a node of its own.

The usual circuit turns `(x + 1e9) - 1e9` into `x`, which hides the very step that loses the digits.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from whirlweb.core.circuit.affine import Affine
from whirlweb.core.circuit.circuit import MASK_SIZE
from whirlweb.core.circuit.nodes import Alias
from whirlweb.core.policies.formats.protos import Message
from whirlweb.core.policies.lowering.dataflow import Dataflow, operands
from whirlweb.core.policies.lowering.inputs import Input
from whirlweb.core.policies.lowering.lowering import Lowering
from whirlweb.core.policies.lowering.operators import activations, decisions, quantisation, shapes
from whirlweb.core.policies.lowering.operators.call import Result
from whirlweb.core.policies.lowering.partial import Partial
from whirlweb.core.policies.lowering.rounding.elementwise import ElementwiseCircuit
from whirlweb.core.policies.lowering.support import DENSE


@dataclass(frozen=True)
class Precision:
    """A floating-point type."""

    digits: int  # binary, of the significand
    least: float  # above zero
    largest: float

    @property
    def unit(self) -> float:
        """The most that one rounding changes a number, as a share of it."""
        return 2.0**-self.digits

    def holds(self, values: np.ndarray) -> np.ndarray:
        """For each value, whether the type surely has it exactly."""
        significand = np.frexp(values)[0] * 2.0**self.digits
        is_normal = (np.abs(values) >= self.least * 2.0**self.digits) | (values == 0)
        return np.asarray((significand == np.rint(significand)) & is_normal)


PRECISIONS = {
    "float16": Precision(11, 2.0**-24, 65504.0),
    "bfloat16": Precision(8, 2.0**-133, 3.3895e38),
    "float32": Precision(24, 2.0**-149, float(np.finfo(np.float32).max)),
}

# How an operator rounds:
#   exact      It moves, picks or compares numbers, and makes no new one.
#   once       Its result is the nearest number of its type.
#   function   Its result is within a few roundings of the true one.
#   shifted    The same, but runtimes compute it beside a term of size 1, as in `exp(x) - 1`.
#   sums       Every sum, product and function inside it rounds.
#   quantiser  The same, and it rounds to whole steps, so a near tie may go either way.
#   bytes      A runtime may cut this operand of a layer to 8 bits, because the layer's weights are.
Manner = Literal["exact", "once", "function", "shifted", "sums", "quantiser", "bytes"]

_BOUNDING = ("Clip", "Max", "Min")
_EXACT = "Abs Ceil Floor GlobalMaxPool MaxPool Neg ReduceMax ReduceMin Relu Round"
_MANNERS: dict[str, Manner] = {
    **dict.fromkeys(activations.OPERATORS, "shifted"),
    **dict.fromkeys([*shapes.OPERATORS, *decisions.OPERATORS, *_BOUNDING, *_EXACT.split(), "If"], "exact"),
    **dict.fromkeys(
        ["Add", "Cast", "CastLike", "Div", "LeakyRelu", "Mul", "PRelu", "Reciprocal", "Sqrt", "Sub"], "once"
    ),
    **dict.fromkeys(["Atan", "Erf", "Exp", "Pow", "Softmax", "Softsign", "Tanh"], "function"),
    **dict.fromkeys(("Log", "QuickGelu", "ReduceLogSumExp"), "shifted"),
    **dict.fromkeys([*quantisation.OPERATORS, *quantisation.FUSED], "quantiser"),
}
_DECIDING = frozenset({*decisions.OPERATORS, "Ceil", "Floor", "Mod", "Round"} - {"Where"})


@dataclass(frozen=True)
class Arithmetic:
    """How the file computes one node of the circuit."""

    manner: Manner
    precision: Precision | None  # None for integers and float64, which stand for the reals
    is_result: bool = False  # the node is a whole tensor of the file, and not a step within an operator
    decides: bool = False  # the operator compares real numbers, or cuts them to whole ones


class Unfolded(Lowering):
    """A lowering that keeps every rounded tensor apart, and notes each node's arithmetic.

    `stated` is the low precision that the original runs in, where its ONNX form is in float32.
    """

    circuit_kind = ElementwiseCircuit

    def __init__(self, flow: Dataflow, inputs: Mapping[str, Input], stated: Precision | None) -> None:
        self.arithmetic: dict[int, Arithmetic] = {}  # by the circuit's nodes
        self.decided: list[str] = []  # the real tensors that a decision reads
        self._stated = stated
        self._manner: Manner = "once"
        self._unrounded: dict[str, Affine] = {}
        self._from_bytes: set[str] = set()
        super().__init__(flow, inputs, inputs)

    def add(self, node: Message) -> None:
        """Lowers one node, and notes the arithmetic of each circuit node that it adds."""
        names = [name for name in operands(node) if name in self.values or name in self._flow.constants]
        self._keep_masks_visible(node, names)
        self._note_bytes(node, names)
        first, self._manner = len(self.circuit.nodes), self._manner_of(node)
        manner = self._manner
        super().add(node)
        types = [self.types[name] for name in (*names, *filter(None, node.output))]
        precisions = [precision for dtype in types if (precision := self._precision(dtype))]
        coarsest = min(precisions, key=lambda precision: precision.digits, default=None)
        decides = node.op_type in _DECIDING
        inner = [index for index in range(first, len(self.circuit.nodes)) if index not in self.arithmetic]
        self.arithmetic |= dict.fromkeys(inner, Arithmetic(manner, coarsest, decides=decides))
        if decides and inner:
            self.decided += [name for name in names if self.types[name].kind == "f" and self._varies(name)]

    def _manner_of(self, node: Message) -> Manner:
        manner = _MANNERS.get(node.op_type, "sums")
        if self._stated and (manner == "once" or node.op_type in _BOUNDING):
            return "once" if node.op_type in _BOUNDING else "sums"  # its constants are rounded too
        return manner

    def _precision(self, dtype: np.dtype) -> Precision | None:
        return self._stated if self._stated and dtype.kind == "f" else PRECISIONS.get(dtype.name)

    def _varies(self, name: str) -> bool:
        return isinstance(self.value(name), Affine)

    def _keep_masks_visible(self, node: Message, names: list[str]) -> None:
        """`(1 - mask) * lowest` is recognised by its folded form, and is exact."""
        constants = [value for value in map(self.value, names) if not isinstance(value, Affine)]
        if node.op_type == "Mul" and any((np.abs(constant) >= MASK_SIZE).all() for constant in constants):
            self.values |= {name: self._unrounded[name] for name in names if name in self._unrounded}

    def _note_bytes(self, node: Message, names: list[str]) -> None:
        reads_bytes = not self._from_bytes.isdisjoint(names)
        if node.op_type == "DequantizeLinear" or (reads_bytes and node.op_type in shapes.OPERATORS):
            self._from_bytes.update(node.output)
        elif node.op_type in DENSE and any(name in self._from_bytes and not self._varies(name) for name in names):
            for name in set(names) - self._from_bytes:
                if isinstance(value := self.values[name], Affine):
                    self.values[name] = self._apart(value, Arithmetic("bytes", None, is_result=True))

    def _keep(self, name: str, result: Result, dtype: np.dtype) -> None:
        value, precision = result.value if isinstance(result, Partial) else result, self._precision(dtype)
        if isinstance(value, Affine) and not value.is_constant and precision and self._manner != "exact":
            self._unrounded[name] = value
            rounded = self._apart(value, Arithmetic(self._manner, precision, is_result=True))
            result = replace(result, value=rounded) if isinstance(result, Partial) else rounded
        self._stored = 0  # the usual lowering has already been held to the limit on size
        super()._keep(name, result, dtype)

    def _apart(self, value: Affine, arithmetic: Arithmetic) -> Affine:
        anything = np.full(value.size, np.inf)
        wires = self.circuit.add(Alias((value.ravel(),), value.size, -anything, anything))
        self.arithmetic[len(self.circuit.nodes) - 1] = arithmetic
        return wires.reshape(value.shape)

"""A flow's rates and margins as small circuits of their own, which every frame's node shares."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Protocol
from weakref import WeakKeyDictionary

import numpy as np

from whirlweb.core.circuit.affine import Affine, concatenate
from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.circuit.flows.enclosing import LARGEST, SetField
from whirlweb.core.circuit.flows.field import Field, Program
from whirlweb.core.spec.expressions.syntax import Expr, Motion


class Lowers(Protocol):
    """Turns expressions over a flow's arguments into circuit."""

    def number(self, expr: Expr) -> Affine: ...

    def roundoff(self, expr: Expr) -> np.ndarray: ...


_known: WeakKeyDictionary[Motion, tuple[Field, SetField]] = WeakKeyDictionary()


@np.errstate(all="ignore")
def fields_of(motion: Motion, arguments: int, lowering: Callable[[Circuit, Affine], Lowers]) -> tuple[Field, SetField]:
    """The motion on points and on sets. No range holds between two states, so none may simplify it."""
    if motion not in _known:
        circuit = Circuit()
        own = lowering(circuit, circuit.variables(np.full(arguments, -LARGEST), LARGEST))

        def program(arrays: Sequence[Expr]) -> Program:
            return Program(circuit, concatenate([own.number(each).ravel() for each in arrays]))

        switches, margins = (program(each) if each else None for each in (motion.switches, motion.margins))
        both = (*motion.rates, *motion.margins)
        roundoff = np.concatenate([own.roundoff(each).ravel() for each in both])
        _known[motion] = (
            Field(motion.size, program(motion.rates), switches, margins, motion.claim),
            SetField(motion.size, program(both), roundoff, motion.claim),
        )
    return _known[motion]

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


class _ByDifferences(Circuit):
    """On sets, an open choice is then only as loose as its options differ, and not as they are large."""

    def select(self, flags: Affine, options: Affine) -> Affine:
        others = np.arange(flags.size - 1)
        rows = options.reshape((flags.size, -1))
        last = rows.take(rows.positions[-1])
        changes = super().select(flags.take(others), rows.take(rows.positions[others]) - last)
        return (last + changes).reshape(options.shape[1:])


_known: WeakKeyDictionary[Motion, tuple[Field, SetField]] = WeakKeyDictionary()


@np.errstate(all="ignore")
def fields_of(motion: Motion, arguments: int, lowering: Callable[[Circuit, Affine], Lowers]) -> tuple[Field, SetField]:
    """The motion on points and on sets. No range holds between two states, so none may simplify it."""
    if motion not in _known:
        of_points, of_sets = Circuit(), _ByDifferences()
        lowerings = {
            circuit: lowering(circuit, circuit.variables(np.full(arguments, -LARGEST), LARGEST))
            for circuit in (of_points, of_sets)
        }

        def program(circuit: Circuit, arrays: Sequence[Expr]) -> Program:
            return Program(circuit, concatenate([lowerings[circuit].number(each).ravel() for each in arrays]))

        switches, margins = (program(of_points, each) if each else None for each in (motion.switches, motion.margins))
        both = (*motion.rates, *motion.margins)
        roundoff = np.concatenate([lowerings[of_sets].roundoff(each).ravel() for each in both])
        _known[motion] = (
            Field(motion.size, program(of_points, motion.rates), switches, margins, motion.claim),
            SetField(motion.size, program(of_sets, both), roundoff, motion.claim),
        )
    return _known[motion]

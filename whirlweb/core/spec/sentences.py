"""Finds robustness, monotonicity and equivalence in a claim, so that they can be read back in those words."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from whirlweb.core.spec.expressions.syntax import Apply, Change, Constant, Expr, StateRef, Supposed, Take, walk
from whirlweb.core.spec.model import POLICY, System, Variable

_MIRRORED = {"<=": ">=", ">=": "<=", "==": "=="}


@dataclass(frozen=True)
class Nudge:
    """Each element of these variables moves by any amount up to `size`, whatever the others do."""

    variables: tuple[Expr, ...]
    size: Constant
    only_up: bool


@dataclass(frozen=True)
class Contrast:
    """How a supposed value must compare with the real one. Either `network` or `nudge` says what is supposed."""

    subject: Expr
    op: str  # with the supposed value on the left; "within" for a distance
    distance: Constant | None
    network: str
    nudge: Nudge | None
    proviso: Expr | None
    ceiling: Constant | None = None  # where the proviso only says how high the one variable may be nudged


def contrast_of(condition: Expr, system: System) -> Contrast | None:
    """For a condition that must always hold. None unless those words would mean exactly what it does."""
    proviso: Expr | None = None
    distance: Constant | None = None
    if isinstance(condition, Apply) and condition.op == "implies" and not condition.args[0].shape:
        proviso, condition = condition.args
    match condition:
        case Apply(op="<=", args=[Apply(op="abs", args=[Apply(op="-", args=sides)]), Constant(shape=()) as most]):
            op, distance = "within", most
        case Apply(op=op, args=sides) if op in _MIRRORED:
            op = op if isinstance(sides[0], Supposed) else _MIRRORED[op]
        case _:
            return None
    supposed, real = sides if isinstance(sides[0], Supposed) else reversed(sides)
    if not isinstance(supposed, Supposed) or supposed.supposition.outer or supposed.label != real.text:
        return None
    changes, network = supposed.supposition.changes, supposed.supposition.network
    nudge = _nudge(changes, system, real) if changes and network == POLICY else None
    if nudge is None and (changes or network == POLICY):
        return None
    if ceiling := _ceiling(proviso, changes):
        return Contrast(real, op, distance, network, nudge, None, ceiling)
    return Contrast(real, op, distance, network, nudge, proviso)


def _ceiling(proviso: Expr | None, changes: tuple[Change, ...]) -> Constant | None:
    if isinstance(proviso, Apply) and proviso.op == "all":
        proviso = proviso.args[0]
    match proviso, changes:
        case Apply(op="<=", args=[nudged, Constant() as top]), [change] if nudged.text == change.after.text:
            return top
    return None


def _nudge(changes: tuple[Change, ...], system: System, subject: Expr) -> Nudge | None:
    observed = (observation.value for observation in system.observations)
    tied = {node.name for node in walk(subject, *system.conditions, *observed) if isinstance(node, StateRef)}
    hidden = {each.name: each for each in system.variables if each.inputs is None and not each.window}
    sizes: set[tuple[str, float, bool] | None] = set()
    elements: list[tuple[str, int]] = []
    for _, before, after in changes:
        match after:
            case Apply(
                op="+", args=[StateRef() as base, StateRef(name=name) | Take(operand=StateRef(name=name)) as step]
            ):
                if base.text != before.text or step.shape != base.shape or name in tied or name not in hidden:
                    return None
                if hidden[name].integer and base.kind != "integer":
                    return None
                positions = step.positions.ravel().tolist() if isinstance(step, Take) else range(hidden[name].low.size)
                elements += [(name, position) for position in positions]
                sizes.add(_size(hidden[name]))
            case _:
                return None
    if len(set(elements)) != len(elements) or len(sizes) != 1 or (size := sizes.pop()) is None:
        return None
    written, value, only_up = size
    amount = Constant(np.array(value), shape=(), kind="real", text=written)
    return Nudge(tuple(change.before for change in changes), amount, only_up)


def _size(step: Variable) -> tuple[str, float, bool] | None:
    """From a range of [-size, size] or [0, size]: the size as written, its value, and whether it is the latter."""
    ends = re.fullmatch(r"\[\s*(0|-\s*([\w.]+))\s*,\s*([\w.]+)\s*\]", step.written_range)
    if ends is None or ends[2] not in (None, ends[3]) or step.high.min() != step.high.max():
        return None
    return ends[3], float(step.high.max()), ends[2] is None

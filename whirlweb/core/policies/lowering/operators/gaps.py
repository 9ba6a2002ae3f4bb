"""The operators that can go on from a `Partial` operand: action masks, guarded divisions, and atan2.

Each rule gets the call, in which such an operand is its plain value, and the partial operands by position.
It returns None for a use that it does not cover.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from whirlweb.core.circuit.affine import Affine, broadcast, stack
from whirlweb.core.circuit.arithmetic import absolute
from whirlweb.core.circuit.circuit import MASK_SIZE, Circuit
from whirlweb.core.circuit.formula import all_of, any_of, negate
from whirlweb.core.policies import limits
from whirlweb.core.policies.lowering.operators import activations, arithmetic, decisions, shapes
from whirlweb.core.policies.lowering.operators.call import Call, Result, along, is_zero, require_few
from whirlweb.core.policies.lowering.partial import MASKED_OUT, TINY, Partial, each, still_open

Partials = Mapping[int, Partial]
Rule = Callable[[Call, Partials], Result | Sequence[Result] | None]

ALL_MASKED = "every score can be masked at once"
FAR_BELOW = 800.0  # exp(-800) is zero even in float64
ADDED_MASK_SIZE = 1e30  # a smaller constant that is added may be the offset of a large input
SWALLOWED = 1e-8  # of a mask's size: float32 drops an added score that is smaller than this


def masks_among(call: Call) -> dict[int, Partial]:
    """The constant operands that hold one mask value, such as minus infinity or the lowest float32."""
    size = MASK_SIZE if call.node.op_type == "Where" else ADDED_MASK_SIZE
    found = {}
    for position, values in enumerate(call.operands if call.node.op_type in ("Add", "Where") else ()):
        if isinstance(values, np.ndarray) and values.dtype.kind == "f":
            gaps = values <= -size
            if len(fills := np.unique(values[gaps])) == 1:
                value, place = Affine.of(np.where(gaps, 0, values)), call.hazards.place
                found[position] = Partial(value, gaps.astype(object), "masked", place, MASKED_OUT, float(fills[0]))
    return found


def _plain(call: Call) -> Any:
    operators = activations.OPERATORS | arithmetic.OPERATORS | decisions.OPERATORS | shapes.OPERATORS
    return operators[call.node.op_type](call)


def _with(partial: Partial, value: Any, gaps: np.ndarray, **changes: Any) -> Partial:
    """The same kind of gap in another tensor, which is no longer the plain result of a division."""
    value = Affine.of(value)
    require_few(value)
    return replace(partial, value=value, gaps=np.broadcast_to(gaps, value.shape), division=None, **changes)


def _one_kind(partials: Partials) -> Partial | None:
    """Any of them, if their gaps all hold the same thing."""
    alike = len({(partial.kind, partial.fill) for partial in partials.values()}) == 1
    return next(iter(partials.values())) if alike else None


def _masked(partials: Partials) -> Partial | None:
    """The first operand, if it is masked and no other is partial."""
    return partials[0] if partials.keys() == {0} and partials[0].kind == "masked" else None


def _negated(conditions: np.ndarray) -> np.ndarray:
    return np.asarray(np.frompyfunc(negate, 1, 1)(conditions), dtype=object)


def _moved(call: Call, partials: Partials) -> list[Result] | None:
    """The same move, made on the positions of the elements, says where each gap goes."""
    data = range(len(call.operands) if call.node.op_type == "Concat" else 1)
    if not (sample := _one_kind(partials)) or any(isinstance(index, Affine) for index in call.operands[len(data) :]):
        return None
    gaps = [partials[at].gaps if at in partials else np.full(call[at].shape, False, dtype=object) for at in data]
    starts = np.cumsum([0, *(own.size for own in gaps)])
    positions = [start + np.arange(own.size).reshape(own.shape) for start, own in zip(starts, gaps, strict=False)]
    flat = np.concatenate([own.ravel() for own in gaps])
    values, places = _plain(call), _plain(call.at(*positions))
    pairs = zip(values, places, strict=True) if isinstance(values, list) else [(values, places)]
    return [_with(sample, value, np.asarray(flat[place], dtype=object)) for value, place in pairs]


def _cast(call: Call, partials: Partials) -> Result | None:
    return partials[0] if call.attribute("to") in (1, 11) else None  # to float32 or float64


def _sum(call: Call, partials: Partials) -> Result | None:
    if call.node.op_type == "Sub" and 1 in partials and partials[1].kind == "masked":
        if 0 not in partials:
            return None
        # Scores less their own maximum or log-sum-exp, which is masked only if they all are.
        call.hazards.when(partials[1].gaps.flat, ALL_MASKED)
        partials = {0: partials[0]}
    if not (sample := _one_kind(partials)):
        return None
    if sample.kind == "masked" and np.isfinite(sample.fill):
        if len(partials) > 1:
            return None
        for score in (Affine.of(x) for at, x in enumerate(call.all) if at not in partials):
            for side in (score, -score):
                call.hazards.above_zero(side + sample.fill * SWALLOWED, "a score can be large enough to rival its mask")
    return _with(sample, _plain(call), each(any_of, *(partial.gaps for partial in partials.values())))


def _scaled(call: Call, partials: Partials) -> Result | None:
    """By one positive constant, such as a temperature."""
    (position, partial), *others = partials.items()
    factor, dividing = call[1 - position], call.node.op_type == "Div"
    if others or (dividing and position) or isinstance(factor, Affine) or np.ptp(factor) or not factor.flat[0] > 0:
        return None
    fill = partial.fill / factor.flat[0] if dividing else partial.fill * factor.flat[0]
    if fill > -MASK_SIZE:
        return None
    return _with(partial, _plain(call), partial.gaps, fill=fill if fill >= -arithmetic.UNBOUNDED else -np.inf)


def _where(call: Call, partials: Partials) -> Result | None:
    if not (sample := _one_kind(partials)):
        return None
    taken = decisions.holds(call.circuit, call[0])
    gaps = [still_open(partial.gaps, taken if at == 1 else _negated(taken)) for at, partial in partials.items()]
    return _with(sample, _plain(call), each(any_of, *gaps))


def _clipped(call: Call, partials: Partials) -> Result | None:
    """A lower bound takes the place of a masked element. If it is itself a mask, the element stays one."""
    circuit, (position, partial), *others = call.circuit, *partials.items()
    if others or partial.kind != "masked" or len(call.operands) > 2 + (call.node.op_type == "Clip"):
        return None
    low, high = arithmetic.ends_of_clip(call) if call.node.op_type == "Clip" else (call[1 - position], np.inf)
    if isinstance(low, Affine) or isinstance(high, Affine) or np.ptp(low) or (position and call.node.op_type == "Clip"):
        return None
    fill = max(partial.fill, float(low.flat[0]))
    if fill > -MASK_SIZE:
        return circuit.where(partial.gaps, np.minimum(fill, high), _plain(call))
    return _with(partial, _plain(call), partial.gaps, fill=fill)


def _capped(call: Call, partials: Partials) -> Result | None:
    (position, partial), *others = partials.items()
    if others or partial.kind != "masked" or len(call.operands) != 2:
        return None
    cap = call[1 - position]
    return (
        None if isinstance(cap, Affine) or (cap <= partial.fill).any() else _with(partial, _plain(call), partial.gaps)
    )


def _sunk(call: Call, partial: Partial) -> Call:
    """With each masked score at a finite depth below all the others, which is all that a maximum or softmax needs."""
    circuit, scores = call.circuit, partial.value
    if np.isfinite(partial.fill):
        call.hazards.above_zero(partial.fill / 2 - scores, "a score can be low enough to rival its mask")
    return call.at(circuit.where(partial.gaps, -circuit.largest(-scores.ravel()) - FAR_BELOW, scores))


def _all_masked(partial: Partial, axes: Sequence[int]) -> np.ndarray:
    """With 1 in place of these axes."""
    join = np.frompyfunc(lambda a, b: all_of([a, b]), 2, 1)
    gaps = partial.gaps
    for axis in axes:
        gaps = join.reduce(gaps, axis=axis, keepdims=True)
    return gaps


def _softmax(call: Call, partials: Partials) -> Result | None:
    if not (partial := _masked(partials)):
        return None
    rank = partial.value.ndim
    axes = range(rank)[call.attribute("axis", 1) :] if call.opset < 13 else [call.attribute("axis", -1)]
    everything = _all_masked(partial, axes)
    if np.isinf(partial.fill):
        call.hazards.when(everything.flat, ALL_MASKED)
    result = _plain(_sunk(call, partial))
    if call.node.op_type == "Softmax":
        return result
    return _with(partial, result, each(all_of, partial.gaps, _negated(everything)))


def _largest(call: Call, partials: Partials) -> Result | None:
    if not (partial := _masked(partials)) or call.attribute("noop_with_empty_axes", 0):
        return None
    result = _plain(_sunk(call, partial))
    everything = _all_masked(partial, call.integers(1, "axes", []) or range(partial.value.ndim))
    return _with(partial, result, everything.reshape(result.shape))


def _argmax(call: Call, partials: Partials) -> Result | None:
    if not (partial := _masked(partials)) or call.attribute("select_last_index", 0):
        return None
    circuit, axis = call.circuit, call.attribute("axis", 0)
    if np.isfinite(partial.fill):
        call.hazards.above_zero(partial.fill / 2 - partial.value, "a score can be low enough to rival its mask")
    rows, kept = along(partial.value, [axis])
    count, width = rows.shape
    limits.require(count * width * (width - 1) // 2, limits.DECISIONS, "comparisons")
    first, second = np.triu_indices(width, 1)
    found = []
    for row, gaps in enumerate(np.moveaxis(partial.gaps, axis, -1).reshape(rows.shape)):
        ahead = each(all_of, _negated(gaps[first]), circuit.compare(rows[row, first], rows[row, second]))
        beats = np.full((width, width), True, dtype=object)
        beats[first, second] = each(any_of, gaps[second], ahead)
        beats[second, first] = _negated(beats[first, second])
        found.append((circuit.choose([all_of(wins) for wins in beats]) * np.arange(width)).sum())
    return stack(found).reshape(kept if call.attribute("keepdims", 1) else tuple(np.delete(kept, axis)))


def _exp(call: Call, partials: Partials) -> Result | None:
    return call.circuit.where(partial.gaps, 0, _plain(call)) if (partial := _masked(partials)) else None


def _both_zero(circuit: Circuit, division: tuple[Affine, Affine]) -> np.ndarray:
    return each(all_of, *(is_zero(circuit, side) for side in division))


def _is_nan(call: Call, partials: Partials) -> Result | None:
    partial = partials[0]
    if partial.kind == "masked":
        return np.zeros(partial.value.shape, dtype=bool)
    if partial.kind == "nan":
        return call.circuit.where(partial.gaps, 1, 0)
    return call.circuit.where(_both_zero(call.circuit, partial.division), 1, 0) if partial.division else None


def _is_infinite(call: Call, partials: Partials) -> Result | None:
    partial = partials[0]
    if partial.kind == "quotient":  # which infinity it is hangs on the sign of a zero
        return None
    detected = partial.kind == "masked" and np.isinf(partial.fill) and call.attribute("detect_negative", 1)
    return call.circuit.where(partial.gaps, 1, 0) if detected else np.zeros(partial.value.shape, dtype=bool)


def _atan(call: Call, partials: Partials) -> Result | None:
    """Of y / x, as exporters write atan2. As π/4 + atan(tanh(log|y / x| / 2)), its size has no pole at x = 0."""
    circuit, partial = call.circuit, partials[0]
    if not partial.division:
        return None
    y, x = broadcast(*partial.division)
    rise, run = (circuit.function("log", circuit.maximum(absolute(circuit, side), TINY)) for side in (y, x))
    angle = np.pi / 4 + circuit.function("atan", circuit.function("tanh", (rise - run) / 2))
    # By the very comparisons that the nodes after it make, so that on an axis a proof takes the same side in all.
    rising = circuit.where(circuit.compare(y, 0, strict=True), angle, -angle)
    value = circuit.where(circuit.compare(0, x, strict=True), -rising, rising)
    return _with(partial, value, _both_zero(circuit, (y, x)), kind="nan", trouble="it can divide zero by zero")


_MOVES = "Concat Expand Flatten Gather Reshape Slice Split Squeeze Tile Transpose Unsqueeze"
RULES: dict[str, Rule] = {
    **dict.fromkeys(_MOVES.split(), _moved),
    **dict.fromkeys(("Add", "Sub"), _sum),
    **dict.fromkeys(("Mul", "Div"), _scaled),
    **dict.fromkeys(("Clip", "Max"), _clipped),
    **dict.fromkeys(("Softmax", "LogSoftmax"), _softmax),
    **dict.fromkeys(("ReduceMax", "ReduceLogSumExp"), _largest),
    **dict.fromkeys(("Shape", "Size"), lambda call, _: _plain(call)),
    "ArgMax": _argmax,
    "Atan": _atan,
    "Cast": _cast,
    "Exp": _exp,
    "Identity": lambda _, partials: partials[0],
    "IsInf": _is_infinite,
    "IsNaN": _is_nan,
    "Min": _capped,
    "Where": _where,
}

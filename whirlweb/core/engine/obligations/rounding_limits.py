"""Finds the networks whose files round by too much for a proof over the reals, in the states that a property has."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from whirlweb.core.circuit.affine import Affine
from whirlweb.core.engine.obligations.hazards import without_networks
from whirlweb.core.engine.unrolling.unrolling import Unrolling
from whirlweb.core.policies.lowering.network import Network
from whirlweb.core.policies.lowering.rounding.measuring import COMPARED, CUT, Errors, gauge_of
from whirlweb.core.runtime.tasks import Task
from whirlweb.core.solvers.cascade import Solver
from whirlweb.core.solvers.query import Query
from whirlweb.core.solvers.target import Target
from whirlweb.core.spec.expressions.syntax import Call, OutputRef, walk
from whirlweb.core.spec.model import POLICY, Property
from whirlweb.core.spec.plan import Plan
from whirlweb.core.system.model import Model
from whirlweb.core.text import quote

SHARE_OF_SPAN = 1e-4  # a file that is this close to the network over the reals computes the same
SHARE_OF_ADMITTED = 1e-3  # the same, of the size that an output has where the assumptions hold
MOST_POINTS = 64
LEAST_POINTS = 8
WORK = 50_000_000  # weights times points, between those limits. The errors of a large network vary little.
FEW_ADMITTED = 8  # points: so few may all lie where the errors happen to be small
EFFORT = 4  # of the search for a state that meets the assumptions
FACE_SHARES = (1, 0, 0.5, 0)  # in turn, of a point's variables that lie at an end of their range


@dataclass(frozen=True, eq=False)
class Excess:
    """The rounding errors of one network, which a proof must allow for."""

    bounds: Mapping[str, np.ndarray]  # flat, for each tensor that the spec or a decision reads
    is_bounded: bool
    is_below_float32: bool
    sentence: str  # what the file does, for the user


@dataclass(frozen=True, eq=False)
class _Reading:
    """Some elements of a network's tensor that the spec reads."""

    name: str
    tensor: str
    positions: np.ndarray
    scale: np.ndarray


class _Inputs:
    """What one call feeds its network, at the corners of the states' box and at random states in it."""

    def __init__(self, model: Model, call: Call | None, start: Plan | None = None) -> None:
        run = Unrolling(model, from_initial=False, start=start)
        depth = 2 if call and model.layout.uses_next(call) else 1
        self._fed: Affine = (run[1].step if depth == 2 else run[0].now).inputs_of(call) if call else run[0].now.inputs
        self._query = Query(run.circuit, run.conditions(depth))
        target = Target(run.circuit, [*self._query.constraints, True])
        weights = model.network_named(call.network if call else POLICY).circuit.terms
        count = min(max(WORK // (weights + 1), LEAST_POINTS), MOST_POINTS)
        points = target.inside(_spread(target.low, target.high, count))
        points = points[:1] if self._fed.is_constant else points
        self.rows = run.circuit.evaluate(self._fed, points)
        self.is_admitted = target.satisfied(target.evaluate(points).margins)

    def admit_one(self, solver: Solver) -> Task[None]:
        """Searches for a state that meets the assumptions, if chance gave none."""
        if not self.is_admitted.any() and (found := (yield from solver.guess(self._query, effort=EFFORT))):
            self.rows = np.vstack([self._query.circuit.evaluate(self._fed, found.point[None]), self.rows])
            self.is_admitted = np.append(True, self.is_admitted)


class _CallErrors:
    """One call's rounding errors, against the spans of what it computes."""

    def __init__(self, model: Model, call: Call | None, network: Network, inputs: _Inputs) -> None:
        self._model, self._call, self._network = model, call, network
        # Near a pole the errors have no bound, and it may be only the spec that keeps the inputs clear of it.
        is_a_box = inputs.is_admitted.all() and not call and not model.system.observations
        keeps_clear = bool(network.hazards) and not is_a_box
        kept = inputs.is_admitted if keeps_clear and inputs.is_admitted.any() else np.isfinite(inputs.rows).all(axis=1)
        self._admitted = np.flatnonzero(inputs.is_admitted[kept])
        self._admits_few = len(self._admitted) < FEW_ADMITTED
        points = np.nan_to_num(inputs.rows[kept] if kept.any() else inputs.rows)
        self.errors = gauge_of(network).measure(points, between=not keeps_clear)

    def is_over(self, name: str, elements: np.ndarray | slice = slice(None)) -> bool:
        """Whether some of these elements of a tensor are further off than `SHARE_OF_SPAN` of their span."""
        values, bounds = self.errors.values[name][:, elements], self.errors.bounds[name][:, elements]
        if name == CUT:
            return bool((bounds > SHARE_OF_SPAN).any())  # what matters there is the width of a step
        # Wide ranges must not excuse an error that dwarfs all that the assumptions leave of the output.
        admitted = values[self._admitted]
        size = np.maximum(_span(admitted), np.nan_to_num(np.abs(admitted)).max(axis=0, initial=0))
        largest = bounds[self._admitted].max(axis=0, initial=0)
        if self._admits_few:
            largest = np.where(size > 0, bounds.max(axis=0), largest)
        if (largest > SHARE_OF_ADMITTED * size).any():
            return True
        if not (is_open := (bounds > SHARE_OF_SPAN * _span(values)).any(axis=0)).any():
            return False
        in_ranges = self._in_ranges[name][:, elements]
        span = np.maximum(_span(in_ranges), _span(values))
        span = np.where(span > 0, span, np.nan_to_num(np.abs(values)).max(axis=0))  # a constant has only its size
        return bool((is_open & (bounds > SHARE_OF_SPAN * span)).any())

    @cached_property
    def _in_ranges(self) -> Mapping[str, np.ndarray]:
        if not (self._model.system.assume or self._call):
            return self.errors.values
        rows = _Inputs(self._model, self._call, Plan(self._model.layout, ())).rows
        return gauge_of(self._network).values(np.nan_to_num(rows))


def excess_rounding(
    solver: Solver, model: Model, claim: Property, *, however_small: bool = False
) -> Task[dict[str, Excess]]:
    """For each network that rounds by too much, or `however_small`, by its name: the errors to allow for."""
    plain, measured, causes = without_networks(model), dict[str, list[Errors]](), dict[str, str]()
    readings = _readings(model, claim)
    for call, own in readings.items():
        name = call.network if call else POLICY
        if not (network := model.network_named(name)).arithmetic:
            continue
        inputs = _Inputs(plain, call)
        yield from inputs.admit_one(solver.afresh())
        found = _CallErrors(plain, call, network, inputs)
        measured.setdefault(name, []).append(found.errors)
        if name not in causes and (cause := _cause(found, own)):
            causes[name] = cause
        yield
    if however_small:
        causes = dict.fromkeys(measured, "move its outputs a little") | causes
    excesses = {}
    for name, cause in causes.items():
        read = [each for call, own in readings.items() if (call.network if call else POLICY) == name for each in own]
        excesses[name] = _excess(name, model.network_named(name), measured[name], read, cause)
    return excesses


def _readings(model: Model, claim: Property) -> dict[Call | None, list[_Reading]]:
    """By call. None stands for the policy's own."""
    system = model.system
    nodes = walk(*claim.claimed, *claim.lemmas, *system.conditions)
    names = {node.name for node in nodes if isinstance(node, OutputRef)}
    outputs = [each for each in system.outputs if each.name in names]
    own = [_Reading(each.name, each.tensor, each.positions.ravel(), each.scale.ravel()) for each in outputs]
    readings: dict[Call | None, list[_Reading]] = {None: own} if own else {}
    for call in system.calls:
        readings[call] = [_Reading(call.text, call.tensor, call.positions.ravel(), call.scale.ravel())]
    return readings


def _cause(found: _CallErrors, readings: list[_Reading]) -> str | None:
    """What the rounding may do that is over the limit, as the end of a sentence."""
    errors = found.errors
    for reading in readings:
        if found.is_over(reading.tensor, reading.positions):
            if not np.isfinite(bounds := errors.bounds[reading.tensor][:, reading.positions]).all():
                return "overflow"
            return f"move {quote(reading.name)} by up to {(bounds * np.abs(reading.scale)).max():.2g}"
    if errors.was_tipped or any(found.is_over(name) for name in (COMPARED, CUT) if name in errors.values):
        return "tip a comparison or a choice inside the network"
    return None


def _excess(name: str, network: Network, measured: list[Errors], readings: list[_Reading], cause: str) -> Excess:
    decided, bounds = measured[0].decided, {}
    for tensor in dict.fromkeys([*decided, *(reading.tensor for reading in readings)]):
        largest = np.max([errors.bounds[tensor].max(axis=0) for errors in measured], axis=0)
        read = np.concatenate([[-1], *(reading.positions for reading in readings if reading.tensor == tensor)])
        bounds[tensor] = np.where(np.isin(np.arange(largest.size), read) | (tensor in decided), largest, 0)
    # A free real error would not leave an integer whole.
    is_bounded = all(
        np.isfinite(own).all() and not (tensor in network.integer_tensors and own.any())
        for tensor, own in bounds.items()
    )
    coarse = [each for each in network.arithmetic if each != "float32"]
    file = f"The file of {name}" if name else "The network's file"
    sentence = f"{file} computes in {' and '.join(coarse or network.arithmetic)}, whose rounding may {cause}."
    return Excess(bounds, is_bounded, bool(coarse), sentence)


def _spread(low: np.ndarray, high: np.ndarray, count: int) -> np.ndarray:
    """Points of a box: its lowest and highest corners, and then other corners, faces and its inside in turn."""
    random = np.random.default_rng(0)
    shares = random.random((count, len(low)))
    at_an_end = random.random(shares.shape) < np.resize(FACE_SHARES, count)[:, None]
    shares = np.where(at_an_end, np.rint(shares), shares)
    shares[0], shares[1] = 0, 1
    return np.asarray(low * (1 - shares) + high * shares)


def _span(values: np.ndarray) -> np.ndarray:
    """Of each column, leaving out what is masked or has no value."""
    is_real = np.isfinite(values)
    low, high = values.min(axis=0, where=is_real, initial=np.inf), values.max(axis=0, where=is_real, initial=-np.inf)
    return np.maximum(high - low, 0)

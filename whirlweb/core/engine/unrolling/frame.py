"""One state of an unrolling. Only what is really free gets a variable; the rest is computed or shared."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from whirlweb.core.circuit.affine import Affine, concatenate
from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.circuit.floats import LARGEST_WHOLE
from whirlweb.core.circuit.formula import Formula, all_of, any_of, negate
from whirlweb.core.circuit.functions import NEARLY_WHOLE
from whirlweb.core.engine.unrolling import roundoffs
from whirlweb.core.engine.unrolling.copies import Copies
from whirlweb.core.engine.unrolling.lowering import Lowering, StepLowering
from whirlweb.core.engine.unrolling.narrowing import narrow
from whirlweb.core.engine.unrolling.undefined import anywhere_undefined, trouble_with
from whirlweb.core.spec.expressions.syntax import Expr, walk
from whirlweb.core.spec.expressions.truth import SLACK
from whirlweb.core.spec.layout import OUTPUTS
from whirlweb.core.spec.plan import Assignment, Plan, Requirement
from whirlweb.core.system.model import Model

CLEARLY_NOT_WHOLE = 1e-5  # a smaller fraction is within the solvers' own tolerance on integers


@dataclass(frozen=True)
class Fact:
    """A condition on one state, loosened by `margin`, or else its denial."""

    condition: Expr
    margin: float = 0.0
    denied: bool = False

    def formula(self, lowering: Lowering) -> Formula:
        """The fact in one state."""
        holds = lowering.holds(self.condition, self.margin)
        return negate(holds) if self.denied else holds


class Frame:
    """`conditions` must be asserted by every query that reads the frame: its bounds rest on them.

    Unless `ranged`, what is computed may lie outside its range. With `pins`, so may what is computed only in some
    cases, and an integer is the whole number nearest to what is computed for it: `not_whole` says where those differ.
    `roundoff` says how far rounding may have moved each element of the state.
    """

    def __init__(
        self,
        model: Model,
        circuit: Circuit,
        copies: Copies,
        plan: Plan,
        previous: Frame | None,
        claims: Sequence[Fact],
        *,
        ranged: bool = True,
        pins: bool = False,
    ) -> None:
        self._circuit, self._layout, self._copies, self._previous = circuit, model.layout, copies, previous
        self._parts: list[Formula] = []
        self._model, self._rounds = model, pins
        self.not_whole: list[Formula] = []
        self._computed: dict[Assignment, Lowering] = {}  # each with the lowering that its value was read in
        self._used_pins: dict[Assignment, np.ndarray] = {}  # each with the formulas that say it is used
        self.roundoff = np.zeros(self._layout.size)
        self._set_ranges(exempt=(plan.computed | (plan.pinned if pins else False)) & (not ranged))
        if previous and model.system.terminal:
            self._parts.append(negate(previous.now.holds(model.system.terminal)))
        fresh = self._choose(plan.free)
        self._slide_windows()
        assignments = plan.with_pins if pins else plan.assignments
        self._compute(assignments, fresh, plan.free, plan.requirements if ranged else _always_defined(plan), claims)
        if ranged:
            self._parts += map(self._required, plan.requirements)
        else:
            self._require_where_defined(plan.requirements, assignments)
        for pin, used in self._used_pins.items():
            assert pin.when
            self._parts += map(any_of, zip(map(negate, used), self._lowering(pin).truth(pin.when), strict=True))
        self.conditions = all_of(self._parts + [claim.formula(self.now) for claim in claims])

    @property
    def step(self) -> Lowering:
        """For expressions about the step into this state."""
        assert self._step
        return self._step

    @cached_property
    def interval(self) -> tuple[np.ndarray, np.ndarray]:
        return self._circuit.interval(self.state)

    def computations_of(self, position: int) -> list[tuple[Lowering, Expr, int, Formula]]:
        """Each way that an element gets its value: an expression's lowering, the expression, its element, and when."""
        found = []
        for assignment, lowering in self._computed.items():
            for place in np.flatnonzero(assignment.targets == position):
                is_used: Formula = True
                if assignment.when:
                    guard = self._lowering(assignment).truth(assignment.when)[place]
                    is_used = all_of([self._used_pins[assignment][place], guard])
                found.append((lowering, assignment.value, int(assignment.sources[place]), is_used))
        return found

    def same_as(self, other: Frame) -> Formula:
        """That the two frames hold the same state."""
        roundoff = roundoffs.of_comparison(self._circuit, self.state, other.state, [self.roundoff, other.roundoff])
        return self._circuit.equal(self.state, other.state, roundoff)

    def _set_ranges(self, exempt: np.ndarray) -> None:
        layout = self._layout
        self._low, self._high = np.where(exempt, -np.inf, layout.low), np.where(exempt, np.inf, layout.high)
        self._parts.append(bool((layout.low <= layout.high).all()))  # an integer's range may hold no whole number

    def _choose(self, free: np.ndarray) -> Affine:
        """Gives each of the environment's choices a variable, and returns those."""
        layout = self._layout
        fresh = self._fresh(layout.low[free], layout.high[free], layout.integer[free])
        self._become(Affine.of(np.zeros(layout.size)).put(free, fresh))
        return fresh

    def _slide_windows(self) -> None:
        if self._previous and len(self._layout.older):
            newer = self._layout.newer
            self._store(self._layout.older, self._previous.state.take(newer), self._previous.roundoff[newer])

    def _compute(
        self,
        assignments: Sequence[Assignment],
        fresh: Affine,
        free: np.ndarray,
        requirements: Sequence[Requirement],
        claims: Sequence[Fact],
    ) -> None:
        """What reads nothing of this state comes first, so that the choices are narrowed before anything reads them."""
        late = [assignment for assignment in assignments if assignment.reads.any() or assignment.when]
        self._assign([assignment for assignment in assignments if assignment not in late])
        self._narrow(fresh, free, requirements, claims, late)
        for assignment in late:
            self._assign([assignment])

    def _require_where_defined(self, requirements: Sequence[Requirement], assignments: Sequence[Assignment]) -> None:
        """Out of range, a root or a table may have no value, and a condition that rests on it then excludes nothing."""
        observed = [observation.value for observation in self._model.system.observations]
        for requirement in requirements:
            reads, sources = requirement.reads, [(requirement.condition, self._lowering(requirement))]
            for assignment in reversed(assignments):
                if reads[assignment.targets].any():
                    reads = reads | assignment.reads
                    sources.append((assignment.value, self._lowering(assignment)))
            sources += [(value, self.now) for value in observed if reads[OUTPUTS]]
            excuses = [anywhere_undefined([expr], lowering, self.now) for expr, lowering in sources]
            self._parts.append(any_of([self._required(requirement), *excuses]))

    def _lowering(self, rule: Assignment | Requirement) -> Lowering:
        return self.step if rule.in_step else self.now

    def _become(self, state: Affine) -> None:
        self.state = state
        self.now = Lowering(self._circuit, self._model, state, self.roundoff, self._copies)
        self._step = StepLowering(self._previous.now, self.now) if self._previous else None

    def _fresh(self, low: np.ndarray, high: np.ndarray, integer: np.ndarray) -> Affine:
        wide = np.flatnonzero(low < high)
        if not len(wide):
            return Affine.of(low)
        return Affine.of(low).put(wide, self._circuit.variables(low[wide], high[wide], integer[wide]))

    def _narrow(
        self,
        fresh: Affine,
        free: np.ndarray,
        requirements: Sequence[Requirement],
        claims: Sequence[Fact],
        late: Sequence[Assignment],
    ) -> None:
        """Tightens the new variables before the network sees them, by the conditions that can be read already."""
        if fresh.is_constant:
            return
        missing = np.zeros(self._layout.size + 1, dtype=bool)
        missing[np.concatenate([[OUTPUTS], *(assignment.targets for assignment in late)])] = True
        parts = [self._required(each) for each in requirements if not (each.reads & missing).any()]
        parts += [each.formula(self.now) for each in claims if not (self._layout.reads(each.condition) & missing).any()]
        wires = range(fresh.wires.min(), fresh.wires.max() + 1)
        if narrow(self._circuit, all_of(parts), wires):
            low, high = self._circuit.interval(self.state)
            fixed = free[(low == high)[free]]
            self._become(self.state.put(fixed, Affine.of(low[fixed])))

    def _required(self, requirement: Requirement) -> Formula:
        return all_of(self._lowering(requirement).truth(requirement.condition).ravel()[requirement.elements])

    def _assign(self, assignments: Sequence[Assignment]) -> None:
        if assignments:
            targets = np.concatenate([assignment.targets for assignment in assignments])
            values, own_roundoffs = zip(*map(self._value, assignments), strict=True)
            self._store(targets, concatenate(values), np.concatenate(own_roundoffs))

    def _value(self, assignment: Assignment) -> tuple[Affine, np.ndarray]:
        """With its roundoff."""
        lowering, targets = self._lowering(assignment), assignment.targets
        self._computed[assignment] = lowering
        value = lowering.number(assignment.value).take(assignment.sources)
        roundoff = lowering.roundoff(assignment.value).ravel()[assignment.sources]
        if assignment.when:  # the environment says whether the pin is used, and the choice stands otherwise
            flags = self._fresh(np.zeros(len(targets)), np.ones(len(targets)), np.ones(len(targets), dtype=bool))
            used = self._used_pins[assignment] = self._circuit.compare(flags, 1, whole=True)
            value = self._circuit.where(used, value, self.state.take(targets))
            roundoff = np.maximum(roundoff, self.roundoff[targets])
        places = np.flatnonzero(self._layout.integer[targets])
        if assignment.value.kind != "real" or not len(places):
            return value, roundoff
        # An integer variable can take only those values of a real expression that are whole.
        real, near = value.take(places), roundoff[places] + NEARLY_WHOLE
        near = near + 0.5 * self._rounds
        low, high = self._circuit.interval(real)
        low, high = np.clip([low - near, high + near], -LARGEST_WHOLE, LARGEST_WHOLE)
        whole = self._fresh(np.ceil(low), np.floor(high), np.ones(len(places), dtype=bool))
        if self._rounds:
            for gap in (real - whole, whole - real):
                self._parts += list(self._circuit.compare(0.5, gap))
                self.not_whole += list(self._circuit.compare(gap, CLEARLY_NOT_WHOLE))
        else:
            self._parts.append(self._circuit.equal(real, whole, roundoff[places]))
        return value.put(places, whole), np.where(self._layout.integer[targets], 0, roundoff)

    def _store(self, targets: np.ndarray, values: Affine, roundoff: np.ndarray) -> None:
        low, high, integer = self._low[targets], self._high[targets], self._layout.integer[targets]
        least, most = self._circuit.interval(values)
        lowest, highest = with_rounding(low, high, roundoff, integer)
        for whole in np.unique(integer).tolist():
            below = np.flatnonzero((integer == whole) & ~(least >= lowest) & (lowest > -np.inf))
            above = np.flatnonzero((integer == whole) & ~(most <= highest) & (highest < np.inf))
            if len(below):
                self._parts += list(self._circuit.compare(values.take(below), lowest[below], whole=whole, roundoff=0))
            if len(above):
                self._parts += list(self._circuit.compare(highest[above], values.take(above), whole=whole, roundoff=0))
        stored = self._circuit.alias(values, low, high)
        self.roundoff = self.roundoff.copy()  # the earlier lowerings keep theirs
        self.roundoff[targets] = np.where(
            values.term_counts > 1, 0, roundoff
        )  # an alias is a node, and has its bounds' room
        self._become(self.state.put(targets, stored))


def with_rounding(
    low: np.ndarray, high: np.ndarray, roundoff: np.ndarray | float, integer: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A range, widened by what only rounding may have carried past it. That neither ends an execution nor escapes."""
    return (
        low - np.where(integer, np.floor(roundoff), roundoff + SLACK * np.abs(low)),
        high + np.where(integer, np.floor(roundoff), roundoff + SLACK * np.abs(high)),
    )


def _always_defined(plan: Plan) -> list[Requirement]:
    """The requirements that hold even where something is out of range."""
    return [each for each in plan.requirements if not any(map(trouble_with, walk(each.condition)))]

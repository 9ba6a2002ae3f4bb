"""One state of an unrolling. Only what is really free gets a variable; the rest is computed or shared."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from whirlweb.core.circuit.affine import Affine, concatenate
from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.circuit.formula import Formula, all_of, negate
from whirlweb.core.circuit.functions import NEARLY_WHOLE
from whirlweb.core.engine.model import Model
from whirlweb.core.engine.unrolling.lowering import Lowering, StepLowering
from whirlweb.core.engine.unrolling.narrowing import narrow
from whirlweb.core.spec.expressions.syntax import Expr, Lookup, StateRef, walk
from whirlweb.core.spec.layout import OUTPUTS
from whirlweb.core.spec.plan import Assignment, Plan, Requirement

LARGEST_WHOLE = 1e15  # float64 holds every integer up to here


@dataclass(frozen=True)
class Fact:
    """A condition on one state, loosened by `margin`, or else its denial."""

    condition: Expr
    margin: float = 0.0
    denied: bool = False

    def formula(self, lowering: Lowering) -> Formula:
        holds = lowering.holds(self.condition, self.margin)
        return negate(holds) if self.denied else holds


class Frame:
    """`conditions` must be asserted by every query that reads the frame: its bounds rest on them.

    Unless `ranged`, what the step computes may lie outside its range.
    """

    def __init__(
        self,
        model: Model,
        circuit: Circuit,
        policy: Callable[[Lowering], Mapping[str, Affine]],
        plan: Plan,
        previous: Frame | None,
        claims: Sequence[Fact],
        *,
        ranged: bool = True,
    ) -> None:
        self._circuit, self._layout, self._policy, self._previous = circuit, model.layout, policy, previous
        self._parts: list[Formula] = []
        self._set_ranges(exempt=np.zeros(self._layout.size, dtype=bool) if ranged else plan.stepped)
        if previous and model.system.terminal:
            self._parts.append(negate(previous.now.holds(model.system.terminal)))
        fresh = self._choose(plan.free)
        self._slide_windows()
        # Out of range, a table may have no entry, and a condition that reads it then excludes nothing.
        requirements = [each for each in plan.requirements if ranged or not _looks_up(each.condition)]
        self._compute(plan, fresh, requirements, claims)
        self._parts += [self._required(requirement) for requirement in requirements]
        self.conditions = all_of(self._parts + [claim.formula(self.now) for claim in claims])

    @property
    def step(self) -> Lowering:
        """For expressions about the step into this state."""
        assert self._step
        return self._step

    @cached_property
    def interval(self) -> tuple[np.ndarray, np.ndarray]:
        return self._circuit.interval(self.state)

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
            self._store(self._layout.older, self._previous.state.take(self._layout.newer))

    def _compute(self, plan: Plan, fresh: Affine, requirements: Sequence[Requirement], claims: Sequence[Fact]) -> None:
        """What reads nothing of this state comes first, so that the choices are narrowed before anything reads them."""
        late = [assignment for assignment in plan.assignments if assignment.reads.any()]
        self._assign([assignment for assignment in plan.assignments if not assignment.reads.any()])
        self._narrow(fresh, plan.free, requirements, claims, late)
        for assignment in late:
            self._assign([assignment])

    def _become(self, state: Affine) -> None:
        self.state = state
        self.now = Lowering(self._circuit, self._layout, state, self._policy)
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
        lowering = self.step if requirement.in_step else self.now
        return all_of(lowering.truth(requirement.condition).ravel()[requirement.elements])

    def _assign(self, assignments: Sequence[Assignment]) -> None:
        if assignments:
            targets = np.concatenate([assignment.targets for assignment in assignments])
            self._store(targets, concatenate([self._value(assignment) for assignment in assignments]))

    def _value(self, assignment: Assignment) -> Affine:
        value = (self.step if assignment.in_step else self.now).number(assignment.value).take(assignment.sources)
        places = np.flatnonzero(self._layout.integer[assignment.targets])
        if assignment.value.kind != "real" or not len(places):
            return value
        # An integer variable can take only those values of a real expression that are whole.
        real = value.take(places)
        low, high = np.clip(self._circuit.interval(real), -LARGEST_WHOLE, LARGEST_WHOLE)
        whole = self._fresh(
            np.ceil(low - NEARLY_WHOLE), np.floor(high + NEARLY_WHOLE), np.ones(len(places), dtype=bool)
        )
        self._parts.append(self._circuit.equal(real, whole))
        return value.put(places, whole)

    def _store(self, targets: np.ndarray, values: Affine) -> None:
        low, high = self._low[targets], self._high[targets]
        least, most = self._circuit.interval(values)
        doubtful = np.flatnonzero(~((least >= low) & (most <= high)))
        for whole in np.unique(self._layout.integer[targets[doubtful]]).tolist():
            own = doubtful[self._layout.integer[targets[doubtful]] == whole]
            self._parts += list(self._circuit.compare(values.take(own), low[own], whole=whole))
            self._parts += list(self._circuit.compare(high[own], values.take(own), whole=whole))
        self._become(self.state.put(targets, self._circuit.alias(values, low, high)))


def _looks_up(condition: Expr) -> bool:
    indexes = [node.index for node in walk(condition) if isinstance(node, Lookup)]
    return any(isinstance(node, StateRef) for node in walk(*indexes))

"""Branching on a choice, such as a discrete action.

Halving a box never settles a jump, since some half always straddles it. So a box may instead be taken once for each
case, with that case forced: its wires are fixed, and its condition cuts the box down.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from whirlweb.core.circuit.formula import Atom, Formula, Junction, all_of, any_of
from whirlweb.core.circuit.graph import VARIABLES
from whirlweb.core.circuit.nodes import Choice, Interval
from whirlweb.core.solvers.bounds.margins import Margins
from whirlweb.core.solvers.bounds.propagation import Bounds
from whirlweb.core.solvers.target import Target

FREE = -1
LOOSE_SHARE = 0.5  # of a comparison's interval: with bounds further apart, a smaller box may settle it


class Cases:
    """A target's choices, and branching on them. `forced[box, choice]` is a case, or FREE."""

    def __init__(self, target: Target) -> None:
        self._target = target
        self.choices = [node for node in target.nodes if isinstance(node, Choice)]

    def by_node(self, forced: np.ndarray) -> dict[int, np.ndarray]:
        """The columns of `forced`, by each choice's index in the circuit."""
        return {node.index: forced[:, place] for place, node in enumerate(self.choices)}

    def clipped(self, bounds: Bounds, forced: np.ndarray) -> tuple[np.ndarray, Interval]:
        """Which boxes have points that take their forced cases, and the part of each where those lie."""
        low, high = (end.copy() for end in bounds.intervals[VARIABLES])
        conditions, owners = self._conditions
        margins = Margins(conditions, bounds, waived=forced[:, owners[:, 0]] != owners[:, 1])
        low[:, conditions.live], high[:, conditions.live] = margins.clipped()
        return margins.open, (low[:, self._target.live], high[:, self._target.live])

    def to_force(self, margins: Margins, boxes: np.ndarray) -> np.ndarray:
        """For each of the boxes: its first open choice, if that is what keeps the box open, or else FREE."""
        if not self.choices:
            return np.full(len(boxes), FREE)
        bounds = margins.bounds
        is_open = np.column_stack([bounds.intervals[node.index][1][boxes].sum(axis=1) > 1 for node in self.choices])
        first = is_open.argmax(axis=1)
        # A choice's bounds rest on conditions that only its readers assert. So the target must need one of those.
        needed = ~self._target.clause.holds(margins.possible[boxes] & ~self._readers[first])
        chosen = np.where(is_open.any(axis=1) & needed, first, FREE)
        for place in np.unique(chosen[chosen != FREE]):
            own = np.flatnonzero(chosen == place)
            chosen[own[_is_loose(bounds, self.choices[place], boxes[own])]] = FREE
        return chosen

    def each(self, bounds: Bounds, boxes: np.ndarray, choices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each case that each box's choice may take there: the place among `boxes`, and the case."""
        highs = [bounds.intervals[node.index][1] for node in self.choices]
        possible = (highs[place][box] for box, place in zip(boxes, choices, strict=True))
        pairs = [(owner, case) for owner, cases in enumerate(possible) for case in np.flatnonzero(cases)]
        owners, cases = np.array(pairs).T
        return owners, cases

    @cached_property
    def _conditions(self) -> tuple[Target, np.ndarray]:
        """Every case's condition as one target, and the choice and case of each of its comparisons."""
        cases = [(place, case) for place, node in enumerate(self.choices) for case in range(node.size)]
        conditions = Target(self._target.circuit, [_copy(self.choices[place].cases[case]) for place, case in cases])
        owners = np.zeros((conditions.size, 2), dtype=np.int64)
        for owner, clause in zip(cases, conditions.comparisons.clauses, strict=True):
            owners[clause.all_atoms] = owner
        return conditions, owners

    @cached_property
    def _readers(self) -> np.ndarray:
        """`[choice, comparison]`: whether one of the target's comparisons rests on a choice."""
        circuit, margins = self._target.circuit, self._target.comparisons.margins
        rests_on = np.zeros((len(circuit.nodes), len(self.choices)), dtype=bool)
        rests_on[[node.index for node in self.choices], np.arange(len(self.choices))] = True
        for node in self._target.nodes:
            sources = [block.source for linear in circuit.operands(node) for block in linear.blocks]
            rests_on[node.index] |= rests_on[[source for source in sources if source != VARIABLES]].any(axis=0)
        readers = np.zeros((margins.size, len(self.choices)), dtype=bool)
        rows, nodes = np.unique([margins.rows, circuit.wire["node"][margins.wires]], axis=1)
        np.logical_or.at(readers, rows, rests_on[nodes])
        return readers.T


def _is_loose(bounds: Bounds, choice: Choice, boxes: np.ndarray) -> np.ndarray:
    low, high = (end[boxes] for end in bounds.operands[choice.index][0])
    rows, atoms = np.nonzero((low < 0) & (high > 0))
    lines = bounds.below(
        bounds.circuit.operands(choice)[0],
        np.tile(boxes[rows], 2),
        np.tile(atoms, 2),
        np.repeat([1.0, -1.0], len(rows)),
    )
    centre = np.mean(bounds.intervals[VARIABLES], axis=0)[np.tile(boxes[rows], 2)][:, lines.columns]
    with np.errstate(all="ignore"):
        gap = -((lines.slopes * centre).sum(axis=1) + lines.constant).reshape(2, -1).sum(axis=0)
    return np.bincount(rows, ~(gap <= LOOSE_SHARE * (high - low)[rows, atoms]), len(boxes)) > 0


def _copy(formula: Formula) -> Formula:
    """With comparisons of its own, so that they can be waived for one case and not for another."""
    if isinstance(formula, Junction):
        return (all_of if formula.every else any_of)(map(_copy, formula.parts))
    return replace(formula) if isinstance(formula, Atom) else formula

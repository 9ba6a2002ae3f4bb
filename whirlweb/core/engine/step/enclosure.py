"""A stage on a batch of sets.

Each value is a linear function of the stage's variables and of *errors*: unknowns between -1 and 1, one for what each
narrow wire's band leaves out. A network's wide layers have too many wires for that. Through those the residuals are
only added up as slack, and at the funnel they are worked out again backward: each times its own effect on the result.

A choice is never enclosed. A piece that may take several of its cases is copied for each, and cut down to where that
case can hold. So a discrete action brings none of the network's error into the state.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from whirlweb.core.circuit.backward import BackwardPass
from whirlweb.core.circuit.flows.node import Flow
from whirlweb.core.circuit.formula import Clause, Comparisons
from whirlweb.core.circuit.functions import ROUNDING, Band
from whirlweb.core.circuit.graph import VARIABLES, Linear
from whirlweb.core.circuit.nodes import Choice, Interval, Node, Smooth
from whirlweb.core.engine.step.curvature import Bend, QuadraticError, bend_of
from whirlweb.core.engine.step.stage import Stage
from whirlweb.core.engine.step.zonotopes import Zonotopes, limits_where, spread

MOST_CURVED_VARIABLES = 24  # a quadratic form in more costs more than it gains


class TooManyBranches(Exception):
    """The choices of one step multiplied a batch beyond what its caller allowed."""


@dataclass(frozen=True, eq=False, slots=True)
class _Form:
    """An array as a linear function of the variables and the errors, give or take some slack.

    `terms` is `[piece, term, wire]`: the value at the origin, a slope for each variable, then one for each error.

    Terms that would be zero may be missing from the end.
    """

    terms: np.ndarray
    slack: np.ndarray  # [piece, wire]: what it may be off by, beyond its errors
    size: np.ndarray  # [piece, wire]: a bound on what was added up to make it, which rounding is in proportion to

    def __getitem__(self, rows: np.ndarray) -> _Form:
        return _Form(self.terms[rows], self.slack[rows], self.size[rows])


class _Link(NamedTuple):
    """What the backward pass needs of a wide node. Arrays are `[piece, wire]`."""

    slopes: tuple[np.ndarray, ...]  # for each operand
    residual: np.ndarray
    rounding: np.ndarray


class _Margins(NamedTuple):
    """A linear bound on each comparison, which holds only where `ceiling + (variables - origin) @ slopes ≥ 0`."""

    ceiling: np.ndarray  # [piece, comparison]
    slopes: np.ndarray  # [piece, variable, comparison]


@dataclass(frozen=True, eq=False)
class Guard:
    """A half-space with every point that takes a piece's cases: `value + (variables - origin) · slopes >= 0`."""

    value: np.ndarray  # [piece]
    slopes: np.ndarray  # [piece, variable]
    cut: np.ndarray  # [piece]: about what share of the piece that cuts off


class Enclosure:
    """All that a stage may give on a batch of zonotopes.

    `domain` holds the variables' values. Its pieces come from the given ones, and `source` says from which.
    """

    def __init__(self, stage: Stage, pieces: Zonotopes, most: int) -> None:
        self._stage, self._schedule, self._most = stage, stage.schedule, most
        self.domain, self.origin, self.source = pieces, pieces.centre, np.arange(len(pieces))
        count, variables = pieces.centre.shape
        self.guard = Guard(np.ones(count), np.zeros((count, variables)), np.zeros(count))
        self._first_error = self._terms = 1 + variables
        own = np.concatenate([pieces.centre[:, None], np.eye(variables)[None].repeat(count, axis=0)], axis=1)
        self._forms = {VARIABLES: _Form(own, np.zeros((count, variables)), np.abs(pieces.centre) + pieces.radius)}
        self._links: dict[int, _Link] = {}
        self._bends: dict[int, Bend] = {}  # on the domain as it is
        with np.errstate(all="ignore"):
            for node in stage.nodes:
                self._branch(node) if isinstance(node, Choice) else self._add(node)
            self._margins = self._compared(self._schedule.margins, stage.comparisons)

    def __len__(self) -> int:
        return len(self.domain)

    @np.errstate(all="ignore")
    def may_hold(self, name: str) -> np.ndarray:
        """Whether each piece may have a point that meets the named condition."""
        if isinstance(condition := self._stage.conditions[name], bool):
            return np.full(len(self), condition)
        return self._limits([self._stage.clauses[name]], self._margins)[0][0]

    @np.errstate(all="ignore")
    def where(self, name: str) -> tuple[np.ndarray, Zonotopes]:
        """Which pieces may meet the condition, and the part of each piece that may."""
        if isinstance(condition := self._stage.conditions[name], bool):
            return np.full(len(self), condition), self.domain
        [(possible, limits)] = self._limits([self._stage.clauses[name]], self._margins)
        return possible, self.domain.cut_to(limits)

    @np.errstate(all="ignore")
    def margins_on(self, domain: Zonotopes) -> tuple[np.ndarray, np.ndarray]:
        """The stage's comparisons hold only where `values[piece] + weights @ slopes[piece] >= 0`. Returns those two."""
        return self._moved(*self._margins, domain), domain.generators @ self._margins.slopes

    @np.errstate(all="ignore")
    def state_on(self, domain: Zonotopes) -> tuple[Zonotopes, np.ndarray]:
        """The state on parts of the pieces, and generators, `[piece, generator, element]`, for what that may miss."""
        form = self._apply(self._schedule.state)
        slopes, slack = (
            self._slopes(form),
            (form.slack + self._stage.roundoff)[:, :, None] * np.eye(form.slack.shape[1]),
        )
        state = Zonotopes(self._moved(form.terms[:, 0], slopes, domain), domain.generators @ slopes)
        return state, np.concatenate([slack, form.terms[:, self._first_error :]], axis=1)

    # Nodes that are enclosed

    def _add(self, node: Node) -> None:
        is_wide = node.index in self._schedule.wide
        operands = [self._apply(linear, keep_errors=not is_wide) for linear in self._schedule.operands[node.index]]
        generators = self.domain.outline if is_wide else self.domain.generators
        centres = [self._moved(form.terms[:, 0], self._slopes(form), self.domain) for form in operands]
        radii = [spread(generators @ self._slopes(form)) + self._deviation(form) for form in operands]
        has_few_variables = self.domain.centre.shape[1] <= MOST_CURVED_VARIABLES
        band = self._flow_band(node, operands, centres) if isinstance(node, Flow) else node.band(centres, radii)
        if is_wide and isinstance(node, Smooth) and node.function.parabola and has_few_variables:
            parabola = node.function.parabola(centres[0], radii[0])
            self._bends[node.index] = bend_of(band, parabola, self._slopes(operands[0]), radii[0], operands[0].slack)
        form, operand_size = _along_band(band, operands, centres, radii)
        if not is_wide:
            self._forms[node.index] = self._with_own_errors(form)
            return
        self._forms[node.index] = form
        self._links[node.index] = _Link(band.slopes, band.residual, ROUNDING * operand_size)
        if funnel := self._schedule.funnels.get(node.index):
            self._forms[node.index] = self._with_own_errors(self._tight(funnel))

    def _flow_band(self, node: Flow, operands: Sequence[_Form], centres: Sequence[np.ndarray]) -> Band:
        """A flow gets its arguments as one zonotope, since an action is closely tied to the state that it answers."""
        terms = np.zeros((len(self), self._terms, len(operands)))
        for place, form in enumerate(operands):
            terms[:, : form.terms.shape[1], place] = form.terms[:, :, 0]
        slack = np.column_stack([form.slack[:, 0] for form in operands])[:, :, None] * np.eye(len(operands))
        moves = self.domain.generators @ terms[:, 1 : self._first_error]
        generators = np.concatenate([moves, terms[:, self._first_error :], slack], axis=1)
        return node.band_on(np.column_stack([centre[:, 0] for centre in centres]), generators)

    def _with_own_errors(self, form: _Form) -> _Form:
        """Turns each wire's slack into a new error, so that it can cancel where the wire is read twice."""
        count, known, wires = form.terms.shape
        terms = np.zeros((count, self._terms + wires, wires))
        terms[:, :known] = form.terms
        terms[:, self._terms + np.arange(wires), np.arange(wires)] = form.slack
        self._terms += wires
        return _Form(terms, np.zeros_like(form.slack), form.size)

    def _apply(self, linear: Linear, *, keep_errors: bool = True) -> _Form:
        count, width = len(self), len(linear.constant)
        forms = [self._forms[block.source] for block in linear.blocks]
        if not keep_errors:
            forms = [_Form(form.terms[:, : self._first_error], self._deviation(form), form.size) for form in forms]
        terms = np.zeros((count, max((form.terms.shape[1] for form in forms), default=1), width))
        terms[:, 0] = linear.constant
        slack, size = 0.0, np.abs(terms[:, 0])
        for block, form in zip(linear.blocks, forms, strict=True):
            terms[:, : form.terms.shape[1]] += _times(form.terms[:, :, block.columns], block.weights)
            size += form.size[:, block.columns] @ block.magnitudes
            if form.slack.any():
                slack = slack + form.slack[:, block.columns] @ block.magnitudes
        return _Form(terms, slack + ROUNDING * size, size)

    def _tight(self, funnel: Linear) -> _Form:
        """Follows each element back through the wide nodes, so that a residual's effects along two paths cancel."""
        form = self._apply(funnel)
        [block] = funnel.blocks
        elements = len(funnel.constant)
        backward, slack = BackwardPass(self._stage.circuit, len(self) * elements), ROUNDING * form.size
        apart, together = 0.0, QuadraticError(len(self), elements, self._first_error - 1) if self._bends else None
        backward.add(block, block.weights.T.copy())  # the same for every piece, until the first slopes multiply it
        for node, coefficients in backward:
            effects = coefficients.reshape(-1, elements, node.size)  # [piece, element, wire]
            if node.index not in self._schedule.wide:
                slack += _weighed(effects, self._deviation(self._forms[node.index]))
                continue
            link = self._links[node.index]
            if together and node.index in self._bends:
                slack += _weighed(effects, link.rounding)
                apart = apart + _weighed(effects, link.residual)
                together.add(effects, self._bends[node.index])
            else:
                slack += _weighed(effects, link.residual + link.rounding)
            for operand, slopes in zip(self._schedule.operands[node.index], link.slopes, strict=True):
                for source in operand.blocks:
                    if source.source != VARIABLES:  # those are exact, so they add no slack
                        backward.add(source, (effects * slopes[:, None]).reshape(-1, node.size) @ source.weights.T)
        if not together:
            return _Form(form.terms, np.minimum(slack, form.slack), form.size)
        low, high = together.on(self.domain.outline)
        most = np.minimum(apart + slack, form.slack)
        low, high = np.fmax(low - slack, -most), np.fmin(high + slack, most)
        form.terms[:, 0] += (low + high) / 2
        return _Form(form.terms, (high - low) / 2 + ROUNDING * most, form.size + most)

    # Choices

    def _branch(self, node: Choice) -> None:
        margins = self._compared(self._schedule.operands[node.index][0], node.comparisons)
        may_hold = ~(self._moved(*margins, self.domain) + spread(self.domain.generators @ margins.slopes) < 0)
        rows, case = np.nonzero(np.column_stack([clause.holds(may_hold) for clause in node.comparisons.clauses]))
        if not np.array_equal(rows, np.arange(len(self))):
            case = self._divide(node, margins)
        flags = node.flags(case)
        self._forms[node.index] = _Form(flags[:, None], np.zeros_like(flags), flags)

    def _divide(self, node: Choice, margins: _Margins) -> np.ndarray:
        """Takes a closer look, and copies each piece for every case that it may take. Returns the copies' cases."""
        cases = self._limits(node.comparisons.clauses, margins)
        rows, case = np.nonzero(np.column_stack([possible for possible, _ in cases]))
        if len(rows) > self._most:
            raise TooManyBranches
        if not np.array_equal(rows, np.arange(len(self))):
            self._keep(rows, self._schedule.read_after[node.index] | {VARIABLES})
            self._note_guards(node, case, _Margins(margins.ceiling[rows], margins.slopes[rows]))
            low, high = (np.stack([limits[end] for _, limits in cases])[case, rows] for end in (0, 1))
            self.domain, self._bends = self.domain.cut_to((low, high)), {}
        return case

    def _keep(self, rows: np.ndarray, needed: set[int]) -> None:
        self.domain, self.origin, self.source = self.domain[rows], self.origin[rows], self.source[rows]
        self.guard = Guard(self.guard.value[rows], self.guard.slopes[rows], self.guard.cut[rows])
        self._forms = {index: form[rows] for index, form in self._forms.items() if index in needed}
        self._links = {
            index: _Link(tuple(slopes[rows] for slopes in link.slopes), link.residual[rows], link.rounding[rows])
            for index, link in self._links.items()
            if index in needed and index not in self._schedule.funnels
        }

    def _note_guards(self, node: Choice, case: np.ndarray, margins: _Margins) -> None:
        """Of the comparisons that a piece's cases require, the guard is the one that cuts off most of it."""
        required = np.zeros((node.size, margins.ceiling.shape[1]), dtype=bool)
        for row, clause in zip(required, node.comparisons.clauses, strict=True):
            row[clause.atoms] = clause.every or len(clause.atoms) + len(clause.children) == 1
        reach = spread(self.domain.generators @ margins.slopes)
        cuts = 0.5 - 0.5 * self._moved(*margins, self.domain) / reach
        cuts = np.where(required[case] & np.isfinite(cuts), cuts, 0)
        rows = np.flatnonzero(cuts.max(axis=1) > self.guard.cut)
        atoms = cuts[rows].argmax(axis=1)
        self.guard.cut[rows], self.guard.value[rows] = cuts[rows, atoms], margins.ceiling[rows, atoms]
        self.guard.slopes[rows] = margins.slopes[rows, :, atoms]

    def _compared(self, linear: Linear, kinds: Comparisons) -> _Margins:
        form = self._apply(linear)
        return _Margins(
            form.terms[:, 0] + self._deviation(form) + kinds.roundoff + 0.5 * kinds.whole, self._slopes(form)
        )

    def _limits(self, clauses: Sequence[Clause], margins: _Margins) -> list[tuple[np.ndarray, Interval]]:
        ceilings, slopes = self._moved(*margins, self.domain), self.domain.generators @ margins.slopes
        return [limits_where(clause, ceilings, slopes) for clause in clauses]

    # Reading a form

    def _moved(self, value: np.ndarray, slopes: np.ndarray, domain: Zonotopes) -> np.ndarray:
        """From the origin to the domain's centre, which differ once a piece has been cut."""
        if domain.centre is self.origin:
            return value.copy()
        return value + ((domain.centre - self.origin)[:, None] @ slopes)[:, 0]

    def _slopes(self, form: _Form) -> np.ndarray:
        if form.terms.shape[1] == 1:
            return np.zeros((len(self), self._first_error - 1, form.terms.shape[2]))
        return form.terms[:, 1 : self._first_error]

    def _deviation(self, form: _Form) -> np.ndarray:
        """How far it may be from its linear function of the variables."""
        if form.terms.shape[1] <= self._first_error:
            return form.slack
        return form.slack + spread(form.terms[:, self._first_error :])


def _along_band(
    band: Band, operands: Sequence[_Form], centres: Sequence[np.ndarray], radii: Sequence[np.ndarray]
) -> tuple[_Form, np.ndarray]:
    """A node's form from those of its operands, which it overwrites; and the size of what they add to it."""
    count, _, wires = operands[0].terms.shape
    terms = np.zeros((count, max(form.terms.shape[1] for form in operands), wires))
    slack, extent, operand_size = np.zeros((count, wires)), np.abs(band.value), np.zeros((count, wires))
    for form, centre, radius, slope in zip(operands, centres, radii, band.slopes, strict=True):
        form.terms[:, 0] -= centre
        terms[:, : form.terms.shape[1]] += slope[:, None] * form.terms
        weight = np.abs(slope)
        slack += weight * form.slack
        extent += weight * radius
        operand_size += weight * form.size
    terms[:, 0] += band.value
    return _Form(terms, slack + band.residual, extent + band.residual), operand_size


def _times(terms: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """`terms @ weights` as one product of matrices, which is far quicker than one for each piece."""
    pieces, rows, columns = terms.shape
    return (terms.reshape(pieces * rows, columns) @ weights).reshape(pieces, rows, weights.shape[1])


def _weighed(effects: np.ndarray, residual: np.ndarray) -> np.ndarray:
    return (np.abs(effects) @ residual[:, :, None])[:, :, 0]

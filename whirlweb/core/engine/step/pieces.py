"""Sets of states on their way through the loop, and one step of them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from whirlweb.core.engine.step.enclosure import Enclosure
from whirlweb.core.engine.step.loop import Loop
from whirlweb.core.engine.step.zonotopes import Zonotopes, joined, thinned, wrapped

KEPT_ERRORS_PER_ELEMENT = 4  # error generators, after thinning
MOST_ERRORS_PER_ELEMENT = 8  # with more, they are thinned


@dataclass(frozen=True, eq=False)
class Pieces:
    """A batch of sets of states, over the loop's varying elements.

    The first generators follow the start's variables, and the rest are errors.
    """

    sets: Zonotopes
    cell: np.ndarray  # [piece]: where it started
    count: np.ndarray  # [piece]: which state of its executions it holds, from 1
    waited: np.ndarray  # [piece]: up to the state before

    def __len__(self) -> int:
        return len(self.cell)

    def __getitem__(self, rows: np.ndarray) -> Pieces:
        return Pieces(self.sets[rows], self.cell[rows], self.count[rows], self.waited[rows])

    def __add__(self, other: Pieces) -> Pieces:
        ours, theirs = (self.cell, self.count, self.waited), (other.cell, other.count, other.waited)
        return Pieces(joined(self.sets, other.sets), *map(np.concatenate, zip(ours, theirs, strict=True)))


@dataclass(frozen=True, eq=False)
class Stepped:
    """Each branch of each piece, a step on. Arrays are `[branch]`."""

    successors: Pieces
    fails: np.ndarray  # the property may fail in the state that the step left
    goes_on: np.ndarray  # there may be a successor that matters
    bad_step: np.ndarray
    outside: np.ndarray  # [branch, element]: the successor may be out of range


def first_pieces(loop: Loop, cells: np.ndarray, boxes: Zonotopes, scale: np.ndarray, most: int) -> Pieces:
    """The first states that boxes of the start's variables give. `cells` numbers the boxes."""
    enclosure = Enclosure(loop.start, boxes, most)
    possible, domain = enclosure.where("admitted")
    states, errors = enclosure.state_on(domain)
    own = loop.varying
    generators = np.concatenate([states.generators[:, :, own], wrapped(errors[:, :, own], scale)], axis=1)
    ones = np.ones(len(enclosure), dtype=np.int64)
    return Pieces(Zonotopes(states.centre[:, own], generators), cells[enclosure.source], ones, 0 * ones)[possible]


def with_choices(loop: Loop, sets: Zonotopes) -> Zonotopes:
    """The sets over all the step's variables: each choice comes last, with a generator of its own."""
    if not (choices := len(loop.choice_low)):
        return sets
    free = Zonotopes.of_boxes(loop.choice_low[None], loop.choice_high[None])
    count, known, elements = sets.generators.shape
    generators = np.zeros((count, known + choices, elements + choices))
    generators[:, :known, :elements], generators[:, known:, elements:] = sets.generators, free.generators
    return Zonotopes(np.hstack([sets.centre, free.centre.repeat(count, axis=0)]), generators)


@np.errstate(all="ignore")
def stepped(loop: Loop, pieces: Pieces, scale: np.ndarray, most: int) -> Stepped:
    """The pieces one step on, with a copy for each case that a piece may take, up to `most` in all."""
    enclosure = Enclosure(loop.step, with_choices(loop, pieces.sets), most)
    branches = replace(pieces, sets=Zonotopes(pieces.sets.centre, pieces.sets.generators[:, :0]))[enclosure.source]
    fails, waited = loop.watch.standing(branches.count, branches.waited, enclosure.may_hold)
    goes_on, domain = enclosure.where("goes_on")
    states, errors = enclosure.state_on(domain)
    reach = states.radius + np.abs(errors).sum(axis=1)
    outside = ~((states.centre - reach >= loop.least) & (states.centre + reach <= loop.most)) & loop.is_stepped
    own, starts, known = loop.varying, len(loop.start.low), pieces.sets.generators.shape[1]
    moved = states.generators[:, :, own]
    old_errors = np.concatenate([moved[:, starts:known], wrapped(errors[:, :, own], scale)], axis=1)
    if old_errors.shape[1] > MOST_ERRORS_PER_ELEMENT * len(own):
        old_errors = thinned(old_errors, KEPT_ERRORS_PER_ELEMENT * len(own), scale)
    sets = Zonotopes(states.centre[:, own], np.concatenate([moved[:, :starts], old_errors, moved[:, known:]], axis=1))
    successors = Pieces(sets, branches.cell, branches.count + 1, waited)
    bad_step = enclosure.may_hold("bad_step") & loop.watch.judges_step(branches.count)
    return Stepped(successors, fails, goes_on, bad_step, outside)

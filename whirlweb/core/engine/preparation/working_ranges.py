"""Ranges for the variables that the user gave none, from simulation and interval arithmetic.

A working range is a guess, which the range check then holds like any other. Only two things here must be right: it
holds all that the environment may choose, and a variable under `stay_in_range` really does.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from whirlweb.core.circuit.functions import ROUNDING
from whirlweb.core.engine.episodes import Episodes
from whirlweb.core.engine.goals.goal import Goal
from whirlweb.core.engine.unrolling.frame import Fact
from whirlweb.core.engine.unrolling.unrolling import Unrolling
from whirlweb.core.runtime.tasks import Task
from whirlweb.core.spec.model import WIDE
from whirlweb.core.system.model import Model

GENEROUS = 10.0  # times what simulation spanned, on either side of it
SIMULATED_EPISODES = 64
SIMULATED_STATES = 300
SIMULATED_NUMBERS = 5_000_000  # at most, in those episodes together
MOST_ROUNDS = 12  # in which a bound that one step breaks gives way to a wider one
NEARLY_ROUND = 1e-9  # relative: a bound this near a short decimal is that decimal, with room for rounding

# A box is `[side, element]`: minus the low ends, and the high ends. So on both sides, larger is wider.
Box = np.ndarray


class Step(NamedTuple):
    """Bounds on one step from any state of a box that is not terminal."""

    successor: Box
    change: Box


def lacks_ranges(model: Model) -> bool:
    """Whether any end of a range is still a stand-in."""
    return bool(open_sides(model).any())


def open_sides(model: Model) -> np.ndarray:
    """`[side, element]`: whether that end is a stand-in."""
    return (box_of(model) >= WIDE) & ~model.layout.has_range


def box_of(model: Model) -> Box:
    """The model's ranges."""
    return np.array([-model.layout.low, model.layout.high])


def with_working_ranges(model: Model, horizon: int | None, generosity: float = GENEROUS) -> Task[Model]:
    """The model with a likely range in place of each stand-in. Only the first `horizon` states need keep to it."""
    if not lacks_ranges(model):
        return model
    given, is_open, first = box_of(model), open_sides(model), _first_states(model)
    widest = _step(model, given)
    yield
    is_chosen = ~model.next_state.computed
    needed = np.where(is_chosen, np.maximum(first, widest.successor), first)
    needed = np.where((needed < WIDE / 1e3) | is_chosen | ~model.initial_state.computed, needed, -np.inf)
    seen = np.maximum(needed, (yield from _simulated(model, horizon)))
    seen = np.where(is_open, np.where(np.isfinite(seen), seen, 0), given)
    span = np.where(seen.sum(axis=0) > 0, seen.sum(axis=0), np.maximum(np.abs(seen[1]), 1))
    generous = np.minimum(seen + generosity * span, WIDE)

    box, is_guess = yield from _widened_until_kept(model, seen, generous, is_open & ~is_chosen)
    if is_guess.any():
        box, is_guess = _with_natural_ends(model, box, is_guess, first, horizon)
        yield
        box = np.where(is_guess, np.minimum(box, _tidied(_step(model, box).successor)), box)
    box = np.where(is_open, np.minimum(np.maximum(box, np.where(is_guess, seen, needed)), WIDE), given)
    return with_box(model, box, horizon)


def with_box(model: Model, box: Box, horizon: int | None) -> Model:
    """The model with these ranges. A variable that cannot drift out of its own within the horizon is marked so."""
    ranged = _ranged(model, box)
    if not horizon:
        return ranged
    layout, plan = ranged.layout, ranged.next_state
    drift = _drift(_first_states(ranged), _step(ranged, box).change, horizon, layout.integer)
    stays = (drift <= box_of(ranged)).all(axis=0) & plan.computed & ~layout.has_range
    names = frozenset(name for name, own in layout.positions.items() if stays[own].all())
    return ranged.changed(stay_in_range=names) if names else ranged


def _ranged(model: Model, box: Box) -> Model:
    low, high = model.layout.named(0.0 - box[0]), model.layout.named(box[1])
    variables = tuple(replace(each, low=low[each.name], high=high[each.name]) for each in model.system.variables)
    return model.changed(variables=variables, stay_in_range=frozenset())


def _as_box(interval: tuple[np.ndarray, np.ndarray]) -> Box:
    box = np.array([-interval[0], interval[1]])
    return np.where(np.isnan(box), np.inf, box)


@np.errstate(all="ignore")
def _first_states(model: Model) -> Box:
    return _as_box(Unrolling(model, from_initial=True).unranged(0).interval)


@np.errstate(all="ignore")
def _step(model: Model, box: Box) -> Step:
    terminal = model.system.terminal
    run = Unrolling(_ranged(model, box), from_initial=False, first=[Fact(terminal, denied=True)] if terminal else [])
    before, after = run[0], run.unranged(1)
    # The successor's own wires are new names, behind which the state before would not cancel.
    change = _as_box(run.circuit.interval(run.circuit.unaliased(after.state) - before.state))
    return Step(_as_box(after.interval), change + after.roundoff)


def _simulated(model: Model, horizon: int | None) -> Task[Box]:
    depth = min(horizon or SIMULATED_STATES, SIMULATED_STATES)
    count = int(np.clip(SIMULATED_NUMBERS // (depth * model.layout.size), 1, SIMULATED_EPISODES))
    episodes = yield from Episodes(Goal(model, None)).sample(count, depth)
    states = np.vstack([np.zeros((0, model.layout.size)), *episodes])
    return np.array([np.fmax.reduce(side, initial=-np.inf) for side in (-states, states)])


def _widened_until_kept(model: Model, seen: Box, generous: Box, movable: np.ndarray) -> Task[tuple[Box, np.ndarray]]:
    """A box, and the ends of it that are only guesses. One step keeps to the others, as to a count's low end.

    An end that a step passes moves out: to zero if simulation kept to one side of that, and then to the generous one.
    """
    box, is_guess = seen, np.zeros_like(movable)
    for _ in range(MOST_ROUNDS):
        room = NEARLY_ROUND * np.abs(box).max(axis=0)
        if not (is_passed := (_step(model, box).successor > box + room) & movable & ~is_guess).any():
            break
        stops_at_zero = (box < 0) & (generous > 0)
        box = np.where(is_passed, np.where(stops_at_zero, 0, generous), box)
        is_guess |= is_passed & ~stops_at_zero
        yield
    return box, is_guess


def _with_natural_ends(
    model: Model, box: Box, is_guess: np.ndarray, first: Box, horizon: int | None
) -> tuple[Box, np.ndarray]:
    """Puts for a guess any bound that does not depend on the guesses: from a `clip`, an ending, or the horizon."""
    wide, narrower = (_step(model, np.where(is_guess, np.maximum(end, box), box)) for end in (WIDE, WIDE / 2))
    natural = np.where(np.isclose(wide.successor, narrower.successor), _tidied(wide.successor), np.inf)
    if horizon:
        drift = _drift(first, wide.change, horizon, model.layout.integer)
        natural = np.minimum(natural, np.where(np.isclose(wide.change, narrower.change), drift, np.inf))
    natural = np.maximum(natural, first)
    is_natural = is_guess & (natural < WIDE)
    return np.where(is_natural, natural, box), is_guess & ~is_natural


@np.errstate(all="ignore")
def _drift(first: Box, change: Box, horizon: int, is_whole: np.ndarray) -> Box:
    """A box round the first `horizon` states, with room for the rounding that their sums gather."""
    moved = (horizon - 1) * np.maximum(change, 0)
    room = horizon * ROUNDING * (np.abs(first) + moved) * (moved > 0)
    return np.where(is_whole, np.floor(first + moved + room), first + moved + room)


def _tidied(box: Box) -> Box:
    """Takes off the room for rounding from an end such as 0, beyond which a root or an index may have no value."""
    short = np.round(box, 6)
    return np.where(np.isclose(short, box, rtol=NEARLY_ROUND, atol=NEARLY_ROUND), short, box)

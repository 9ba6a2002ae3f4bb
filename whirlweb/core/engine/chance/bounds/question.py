"""A claim about chance, made ready for the provers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from whirlweb.core.engine.chance.bounds.phases import Unsuited
from whirlweb.core.engine.chance.bounds.tails import LEAST_TAIL, cut_of, with_limits
from whirlweb.core.engine.context import Context
from whirlweb.core.engine.goals.forms import goal_of
from whirlweb.core.engine.goals.goal import Goal
from whirlweb.core.engine.obligations.rounding_limits import Excess, excess_rounding
from whirlweb.core.engine.obligations.rounding_model import with_free_errors
from whirlweb.core.engine.preparation.widening import states_that_matter
from whirlweb.core.engine.preparation.working_ranges import with_working_ranges
from whirlweb.core.runtime.tasks import Task
from whirlweb.core.spec.distributions import UNIFORM
from whirlweb.core.spec.model import Property, Source
from whirlweb.core.system.model import Model


@dataclass(frozen=True, eq=False)
class Question:
    """The model has working ranges. They are guesses, so an episode that leaves one counts against an upper bound."""

    context: Context
    given: Model  # without them
    model: Model
    claim: Property
    depth: int  # the states that matter
    rounding: Mapping[str, Excess]  # of each network's file, within those ranges

    def with_rounding(self, model: Model) -> Goal:
        """The goal for a view of the model. The files' rounding errors are its last variables, free at every step."""
        if not all(excess.is_bounded for excess in self.rounding.values()):
            raise Unsuited
        return goal_of(*(with_free_errors(model, self.claim, self.rounding) if self.rounding else (model, self.claim)))


def question_of(context: Context, model: Model, claim: Property) -> Task[Question | None]:
    """None if an episode can matter to the claim for ever."""
    goal, depth = goal_of(model, claim), min(filter(None, (states_that_matter(claim), claim.horizon)), default=None)
    if depth is None or depth < min(goal.complete_at or np.inf, goal.horizon or np.inf):
        return None
    sources = [source for source in model.system.sources if source.law is not UNIFORM]
    trimmed = with_limits(model, {source.name: cut_of(source, LEAST_TAIL)[:2] for source in sources})
    ranged = _roomier((yield from with_working_ranges(trimmed, depth)))
    errors = yield from excess_rounding(context.solver, ranged, claim, however_small=True)
    rounding = {name: own for name, own in errors.items() if any(each.any() for each in own.bounds.values())}
    ranged = with_limits(ranged, {source.name: source.law.box for source in sources})
    return Question(context, model, ranged, claim, depth, rounding)


def _roomier(model: Model) -> Model:
    """With wider working ranges. A rounding error or a cloud may pass an end that no episode over the reals does."""
    variables, drawn = [], {draw.name for draw in model.system.draws if draw.every_state}
    for each in model.system.variables:
        width, is_kept = each.high - each.low, each.has_range or each.is_internal or each.name in drawn
        variables.append(each if is_kept else each.without_range(each.low - width, each.high + width))
    return model.changed(variables=tuple(variables), stay_in_range=frozenset())


def sources_of(model: Model) -> dict[int, Source]:
    """For each element that follows a law, its source."""
    return {
        element: source
        for source in model.system.sources
        for element in model.layout.positions[source.name].ravel().tolist()
    }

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
from whirlweb.core.engine.obligations.domains import check_domains
from whirlweb.core.engine.obligations.hazards import check_hazards
from whirlweb.core.engine.obligations.rounding_limits import Excess, excess_rounding
from whirlweb.core.engine.obligations.rounding_model import with_free_errors
from whirlweb.core.engine.preparation.widening import states_that_matter
from whirlweb.core.engine.preparation.working_ranges import GENEROUS, lacks_ranges, with_working_ranges
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.runtime.tasks import Task
from whirlweb.core.spec.distributions import UNIFORM
from whirlweb.core.spec.errors import SpecError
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
    """None if an episode can matter to the claim for ever, or if some operation may have no value."""
    goal, depth = goal_of(model, claim), min(filter(None, (states_that_matter(claim), claim.horizon)), default=None)
    if depth is None or depth < min(goal.complete_at or np.inf, goal.horizon or np.inf):
        return None
    sources = [source for source in model.system.sources if source.law is not UNIFORM]
    trimmed = with_limits(model, {source.name: cut_of(source, LEAST_TAIL)[:2] for source in sources})
    laws = {source.name: source.law.box for source in sources}
    # An index or a root may have no value in states that only a generous guess lets in.
    for generosity, is_roomy in ((GENEROUS, True), (GENEROUS, False), (0.0, False)):
        ranged = yield from with_working_ranges(trimmed, depth, generosity)
        ranged = (_roomier(ranged) if is_roomy else ranged).changed(stay_in_range=frozenset())
        if (yield from is_defined(context, with_limits(ranged, laws), claim)):
            errors = yield from excess_rounding(context.solver, ranged, claim, however_small=True)
            rounding = {name: own for name, own in errors.items() if any(each.any() for each in own.bounds.values())}
            return Question(context, model, with_limits(ranged, laws), claim, depth, rounding)
        if not lacks_ranges(trimmed):
            break
    return None


def is_defined(context: Context, model: Model, claim: Property) -> Task[bool]:
    """Whether every operation has a value in every state within the ranges."""
    try:
        for check in (check_domains, check_hazards):
            if (yield from check(context.solver, model, claim)):
                return False
    except (SpecError, NetworkError):
        return False
    return True


def _roomier(model: Model) -> Model:
    """With wider working ranges. A rounding error or a cloud may pass an end that no episode over the reals does."""
    variables, drawn = [], {draw.name for draw in model.system.draws if draw.every_state}
    for each in model.system.variables:
        width, is_kept = each.high - each.low, each.has_range or each.is_internal or each.name in drawn
        variables.append(each if is_kept else each.without_range(each.low - width, each.high + width))
    return model.changed(variables=tuple(variables))


def sources_of(model: Model) -> dict[int, Source]:
    """For each element that follows a law, its source."""
    return {
        element: source
        for source in model.system.sources
        for element in model.layout.positions[source.name].ravel().tolist()
    }

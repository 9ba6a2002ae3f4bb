"""Whether a range has hidden executions from a proof."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from whirlweb.core.engine import wording
from whirlweb.core.engine.context import Context
from whirlweb.core.engine.goals.staying_in_range import StaysInRange
from whirlweb.core.engine.obligations.audit import audit
from whirlweb.core.engine.portfolio import decide
from whirlweb.core.engine.progress import Facts, Progress
from whirlweb.core.engine.provers.sets import SetProver
from whirlweb.core.engine.provers.simulation import first_batch
from whirlweb.core.results.result import Caveat, Result, Trace
from whirlweb.core.runtime.tasks import Budget, Task, after, first
from whirlweb.core.system.model import Model

SAMPLING_WEIGHT = 0.5  # its share of the time, where the provers have 1
SETS_DELAY = 1.0  # seconds; an escape, or a plain reason why there is none, mostly shows sooner


def check_ranges(context: Context, progress: Progress, proof: Result, facts: Facts = ()) -> Task[Result]:
    """The proof as it is, the proof with `range-assumed`, or `unknown` with the escape."""
    model = progress.goal.model
    goal, assumed, cleared = StaysInRange(model, progress.goal.horizon), model.next_state.hidden, 0
    if progress.goal.horizon == 1:  # no step is taken
        return proof
    if goal.at_risk.any():
        lanes: dict[Task[Result | None], float] = {decide(context, progress.toward(goal), facts): 1}
        if goal.has_pins:  # a chain of equations under `or` is far quicker to follow than to solve
            lanes[_by_sampling(goal, context.budget)] = SAMPLING_WEIGHT
        if progress.episodes.can_simulate and progress.episodes.is_closed_loop and context.options.engine == "auto":
            lanes[after(SETS_DELAY, _by_sets(context, progress))] = 1
        result = yield from first(lanes)
        assert result
        if result.trace:
            return with_escape(model, proof, result.trace)
        if result.verdict != "proved":
            assumed, cleared = assumed | goal.at_risk.any(axis=0), 0 if assumed.any() else result.cleared
    if not assumed.any():
        return proof
    message = wording.range_assumed(wording.variable_names(model, np.flatnonzero(assumed)), cleared)
    return replace(proof, warnings=(*proof.warnings, Caveat("range-assumed", message)))


def _by_sets(context: Context, progress: Progress) -> Task[Result | None]:
    """A proof by sets needs no range check, so it should not matter that another prover was quicker."""
    if not progress.episodes.sampler.has_drawn:
        yield from first_batch(progress.episodes)
    if progress.episodes.sampler.first and (proof := (yield from SetProver(context, progress).run())):
        progress.accept(proof)
    return Result(verdict="proved", method="reachability") if progress.ranges_are_settled else None


def _by_sampling(goal: StaysInRange, budget: Budget) -> Task[Result | None]:
    objection = yield from audit(goal, 0.0, budget)
    return Result(verdict="violated", trace=objection.trace) if objection and objection.trace else None


def with_escape(model: Model, proof: Result, escape: Trace) -> Result:
    states = np.array([model.layout.flat(state) for state in escape.states])
    position = StaysInRange(model, None).escaped(states)[0]
    message, advice = wording.range_escape(model, position, states[-1], len(states) - 1)
    warnings = (
        *(caveat for caveat in proof.warnings if caveat.kind != "range-assumed"),
        Caveat("range-escape", message),
    )
    unknown = Result(verdict="unknown", limit="range-escape", reason=message, advice=advice, escape=escape)
    return replace(unknown, cleared=min(proof.cleared, len(states) - 1), warnings=warnings)

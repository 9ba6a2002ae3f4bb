"""One property at one choice of parameters: its lemmas, its abstraction, the portfolio, and the checks on a verdict."""

from __future__ import annotations

import time
from dataclasses import replace
from functools import cache, partial

import numpy as np

from whirlweb.core.engine import shares, wording
from whirlweb.core.engine.abstraction import abstracted
from whirlweb.core.engine.chance.earning import with_earned_bound
from whirlweb.core.engine.chance.progress import Stake
from whirlweb.core.engine.context import Context
from whirlweb.core.engine.flow_troubles import with_word_of_the_flow
from whirlweb.core.engine.goals.forms import goal_of
from whirlweb.core.engine.goals.goal import Goal
from whirlweb.core.engine.lemmas import prove_lemmas
from whirlweb.core.engine.obligations.audit import ALARMS
from whirlweb.core.engine.obligations.domains import check_domains
from whirlweb.core.engine.obligations.hazards import check_hazards
from whirlweb.core.engine.obligations.integration import doubt_of_integration
from whirlweb.core.engine.obligations.ranges import check_ranges, with_escape
from whirlweb.core.engine.obligations.rounding import check_rounding
from whirlweb.core.engine.obligations.vetting import vet_proof
from whirlweb.core.engine.portfolio import decide
from whirlweb.core.engine.preparation import slicing
from whirlweb.core.engine.preparation.stronger_claims import Stronger, stronger_claim
from whirlweb.core.engine.preparation.widening import leaves_a_working_range, within_working_ranges
from whirlweb.core.engine.progress import Facts, Progress
from whirlweb.core.engine.proofs import Counterexample, SetProof
from whirlweb.core.engine.provers.simulation import glance
from whirlweb.core.engine.reachability import charting
from whirlweb.core.engine.simulation.precision import survives_rounding
from whirlweb.core.engine.start_map import map_the_starts
from whirlweb.core.results.events import Decided
from whirlweb.core.results.evidence import Reach
from whirlweb.core.results.result import AbstractionOutcome, Caveat, Result, Trace
from whirlweb.core.runtime.tasks import Task, finished, first, until, within
from whirlweb.core.spec.model import Property
from whirlweb.core.system.model import Model
from whirlweb.core.system.replay import Execution, State


def check_one(
    context: Context, model: Model, claim: Property, *, sample: bool = True, stake: Stake | None = None
) -> Task[Result]:
    """The checked verdict on one property. Without `sample`, it has no example execution and no further simulation.

    A claim about chance takes the whole chance of error, unless it is given a `stake`.
    """
    if claim.probability is not None:
        from whirlweb.core.engine.chance.deciding import check_chance  # other claims need not wait for it to load

        result = yield from check_chance(context, model, claim, stake or Stake())
        if result.escape:
            return result
        return replace(confirmed(goal_of(model, claim), result), chance=result.chance, simulation=result.simulation)

    def check(ranged: Model) -> Task[Result]:
        own = _check_over_the_reals(context, ranged, claim, sample=sample)
        return check_rounding(context, ranged, claim, own, partial(_check_over_the_reals, sample=False))

    # A range that the user wrote is itself a claim, so only a variable without one can be left out.
    rangeless = [variable.name for variable in model.system.variables if not variable.has_range]
    if not (left_out := slicing.unneeded(model, (*claim.claimed, *claim.lemmas), rangeless)):
        return (yield from within_working_ranges(context, model, claim, check))
    result = yield from within_working_ranges(context, slicing.without(model, left_out), claim, check)
    return slicing.restored(model, left_out, result)


def _check_over_the_reals(context: Context, model: Model, claim: Property, *, sample: bool) -> Task[Result]:
    context, started = replace(context, solver=context.solver.afresh()), time.monotonic()
    for check in (check_domains, check_hazards):
        if reason := (yield from within(context.budget, check(context.solver, model, claim))):
            return Result(verdict="unknown", limit="numerical", reason=reason, advice=wording.KEEP_CLEAR_OF_THE_EDGE)
    progress = Progress(goal_of(model, claim))
    facts, lemmas, caveats = yield from prove_lemmas(context, progress, claim)
    result, outcome = (yield from _try_abstraction(context, progress.goal, claim)) if claim.abstract else (None, None)
    if result is None:
        proving = _decide_by_either_claim(context, progress, claim, facts)
        result = yield from (with_earned_bound(context, progress, claim, proving) if sample else proving)
    if result.verdict == "proved":
        result = replace(result, lemmas=lemmas)
        result = yield from vet_proof(context, progress, result, facts, time.monotonic() - started, sample=sample)
    else:
        result = confirmed(progress.goal, result)
    result = yield from _after_simulation(context, progress, result, time.monotonic() - started if sample else None)
    simulated = progress.episodes.sampler.first if progress.episodes.has_begun else None
    result = yield from with_word_of_the_flow(model, simulated, result)
    result = replace(result, abstraction=outcome, warnings=(*caveats, *result.warnings))
    if context.options.map:
        if result.verdict == "violated":  # a proof is not final until the file's rounding is checked
            yield Decided(_with_episodes(progress, result))
        if chart := (yield from map_the_starts(context, progress, result, partial(is_confirmed, progress.goal))):
            result = replace(result, map=chart, proved_share=chart.proved)
    return _with_episodes(progress, result)


def _after_simulation(context: Context, progress: Progress, result: Result, seconds: float | None) -> Task[Result]:
    """The result, unless simulated episodes show otherwise. Without `seconds`, nothing more is simulated."""
    episodes, goal = progress.episodes, progress.goal
    episodes.limit_length(context.options.most_states)
    if seconds is not None and result.verdict != "vacuous":
        found = yield from glance(context, progress, seconds)
        is_proved = result.verdict == "proved"
        if found and (is_proved or (result.verdict == "unknown" and context.options.engine == "auto")):
            # It outranks a proof with a tolerance too, though that proof was not wrong.
            alarms = (Caveat("solver", ALARMS["violation"]),) * (is_proved and not result.tolerance)
            result = confirmed(goal, replace(Counterexample(found).result(), warnings=alarms))
    if result.verdict == "unknown" and not result.escape and episodes.has_begun and episodes.sampler.escape:
        result = with_escape(goal.model, result, episodes.sampler.escape)
    return result


def _decide_by_either_claim(context: Context, progress: Progress, claim: Property, facts: Facts) -> Task[Result]:
    """The portfolio's verdict, or a stronger claim's proof. It stops early if simulation leaves a working range."""
    episodes, model = progress.episodes, progress.goal.model
    outgrows = cache(lambda escape: bool(leaves_a_working_range(model, escape).any()))
    undecided = [Result(verdict="unknown")]

    def own_verdict() -> Task[Result | None]:
        undecided[0] = yield from decide(context, progress, facts)
        return None if undecided[0].verdict == "unknown" else undecided[0]

    tasks = {own_verdict(): 1.0}
    is_useful = context.options.engine == "auto" and episodes.suit_sets and not episodes.loop.has_one_execution
    if is_useful and (stronger := stronger_claim(model, claim)):
        tasks[_by_stronger_claim(context, progress, stronger)] = shares.STRONGER_CLAIM
    result = yield from until(lambda: episodes.has_begun and outgrows(episodes.sampler.escape), first(tasks))
    return result or undecided[0]


def _by_stronger_claim(context: Context, progress: Progress, stronger: Stronger) -> Task[Result | None]:
    """The proof of a stronger claim, with the ranges settled for the user's own."""
    goal, ranges = progress.goal, context.aside("range", context.budget.left)
    if (proof := stronger.earlier_proof) is None:
        own = Progress(stronger.goal)
        proof = yield from decide(replace(context, scope="abstraction"), own)
        if proof.verdict != "proved" or proof.tolerance or (yield from check_ranges(ranges, own, proof)) is not proof:
            return None
        proof = replace(proof, invariants=(*stronger.shown, *proof.invariants), reach=_reach(own))
        stronger.keep(proof)
    # What was left out cannot matter to the claim, but a range that the user gave it must still hold.
    if any(each.has_range for each in goal.model.system.variables if each.name in stronger.left_out):
        rest = goal.model.changed(stay_in_range=frozenset(goal.model.layout.positions.keys() - stronger.left_out))
        if (yield from check_ranges(ranges, Progress(Goal(rest, goal.horizon)), proof)) is not proof:
            return None
    progress.settle_ranges()
    return proof


def _with_episodes(progress: Progress, result: Result) -> Result:
    return replace(
        result, simulation=result.simulation or progress.episodes.simulation, reach=result.reach or _reach(progress)
    )


def _reach(progress: Progress) -> Reach | None:
    """Where a closed loop's episodes go: by its proof's own sets, or else by whatever the sets had proved so far."""
    episodes, proof = progress.episodes, progress.proof
    if not (episodes.has_begun and episodes.is_closed_loop and (batch := episodes.sampler.first)):
        return None
    if isinstance(proof, SetProof):
        return charting.reach(batch, proof.tube, proof.invariant_set)
    if partial_sets := episodes.reachability:
        partial_sets.tube.sort_out(partial_sets.cells)
    return charting.reach(batch, partial_sets.tube if partial_sets else None, episodes.invariant_set)


def is_confirmed(goal: Goal, trace: Trace) -> bool:
    """Whether onnxruntime agrees with the counterexample's outputs."""
    return _in_file_precision(goal.model, trace) is not None


def _in_file_precision(model: Model, trace: Trace) -> Execution | None:
    return Execution(model, _states(model, trace)).in_file_precision()


def _states(model: Model, trace: Trace) -> list[State]:
    return [State(model, state) for state in flat_states(model, trace)]


def flat_states(model: Model, trace: Trace) -> np.ndarray:
    """The trace as `[state, element]`."""
    return np.array([model.layout.flat(state) for state in trace.states])


def _try_abstraction(
    context: Context, goal: Goal, claim: Property
) -> Task[tuple[Result | None, AbstractionOutcome | None]]:
    """The abstraction's verdict, if it carries over. Lemmas are left out: they might bring back what was dropped."""
    wider = abstracted(goal.model, claim.abstract)
    half = replace(context, budget=context.budget.at_most(context.budget.left / 2), scope="abstraction")
    result = yield from decide(half, Progress(replace(goal, model=wider)))
    if result.verdict == "proved":
        return result, "held"
    if not result.trace:
        return None, None
    if trace := goal.judge(flat_states(wider, result.trace)):
        return replace(result, trace=trace), "violated"
    return None, "spurious"


def confirmed(goal: Goal, result: Result) -> Result:
    """The result, once onnxruntime has checked its counterexample. It is `unknown` if the two disagree.

    It is `unknown` too if the error of integrating a flow could be all that there is to it.
    """
    model, trace = goal.model, result.trace
    if trace is None:
        return result
    if doubt := doubt_of_integration(goal, trace, _states(model, trace)):
        return Result(verdict="unknown", limit="numerical", reason=doubt[0], advice=doubt[1], cleared=result.cleared)
    if (theirs := _in_file_precision(model, trace)) is None:
        caveat = Caveat("solver", wording.RUNTIME_DISAGREES)
        return Result(
            verdict="unknown", limit="numerical", reason=caveat.message, warnings=(caveat,), cleared=result.cleared
        )
    if not (goal.survives(theirs, trace) and finished(survives_rounding(goal, trace))):
        return replace(result, warnings=(*result.warnings, Caveat("rounding", wording.ROUNDING)))
    return result

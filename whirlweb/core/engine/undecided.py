"""An `unknown` that says what is known, why it stopped there, and only what can help."""

from __future__ import annotations

from whirlweb.core.engine import wording
from whirlweb.core.engine.context import Context
from whirlweb.core.engine.goals.safety import Safety
from whirlweb.core.engine.goals.settling import Settles
from whirlweb.core.engine.goals.waiting import Wait
from whirlweb.core.engine.progress import Progress
from whirlweb.core.engine.reachability.charting import rounded_down
from whirlweb.core.results.result import Limit, Result
from whirlweb.core.system.replay import Execution, State, is_admitted

NO_PROOF_FOUND = "No set was found that holds every episode, and longer executions cannot be unrolled."
WORTHWHILE_HORIZON = 0.2  # of the states that were simulated: a shorter horizon would say little about an episode
SHORTEST_HORIZON = 10  # states: a proof for fewer says little more than the starts themselves do


def undecided(context: Context, progress: Progress) -> Result:
    """The `unknown` for a goal that no prover decided."""
    if progress.episodes.sets_were_tried and (context.options.goes_deeper or context.budget.spent):
        return _of_whole_episodes(context, progress)
    limit: Limit = "numerical" if progress.gap else "timeout" if context.budget.spent else "max-k"
    failed, span = _failed_induction(progress), progress.goal.span
    coverable = progress.cleared if progress.cleared >= max(span or 0, SHORTEST_HORIZON) else 0
    # A sequence that begins at a start really occurs, so no true lemma rules it out.
    lemma_may_help = failed is not None and not is_admitted(progress.goal.model, None, failed.states[0])
    ways = wording.other_ways(induction_failed=lemma_may_help, cleared=coverable, is_bounded=bool(span))
    sequence = None if failed is None else failed.trace()
    reason, advice = wording.why_unknown(limit, progress.gap, progress.out_of_room, context.options, ways)
    return Result(verdict="unknown", limit=limit, reason=reason, advice=advice, failed_induction=sequence)


def _of_whole_episodes(context: Context, progress: Progress) -> Result:
    """The `unknown` after sets were tried. It omits the failing induction, which says little of a long episode."""
    episodes, goal = progress.episodes, progress.goal
    share = rounded_down(episodes.reachability.cells.proved_share) if episodes.reachability else 0.0
    limit: Limit = "timeout" if context.budget.spent else "numerical" if progress.gap else "max-k"
    reason = wording.out_of_time(context.options) if limit == "timeout" else progress.gap or NO_PROOF_FOUND
    ways = ["allow more time"] if limit == "timeout" else []
    if len(episodes.loop.start_sides):
        ways += ["ask for a map of the starts to see which are proved"] if share and not context.options.map else []
        ways += ["narrow the initial states"]
    ways += ["narrow the ranges of what the environment chooses"] if len(episodes.loop.choice_low) else []
    seen = episodes.sampler.simulation
    is_worth_a_horizon = seen and progress.cleared >= max(WORTHWHILE_HORIZON * seen.states, SHORTEST_HORIZON)
    if isinstance(goal, Wait | Settles) and not goal.within:
        ways.append("limit the wait with 'within'")
    elif isinstance(goal, Safety) and is_worth_a_horizon:
        ways.append(wording.with_a_horizon(progress.cleared))
    elif not goal.complete_at:
        ways.append("give it the length of an episode as its 'horizon'")
    advice = wording.one_of(ways or ["give the comparison a small margin"])
    if (lingering := episodes.lingering) and (names := episodes.loop.start_names):
        start = dict(zip(names, lingering.start[episodes.loop.start_sides].tolist(), strict=True))
        reason, advice = f"{reason} {wording.lingers(start, lingering.states)}", wording.LEAVE_OUT_THE_SLIVER
    return Result(verdict="unknown", limit=limit, reason=reason, advice=advice, proved_share=share)


def _failed_induction(progress: Progress) -> Execution | None:
    model, failed = progress.goal.model, progress.failed_step()
    return None if failed is None else Execution(model, [State(model, state) for state in failed])

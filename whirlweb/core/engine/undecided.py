"""An `unknown` that says what is known, why it stopped there, and only what can help."""

from __future__ import annotations

from whirlweb.core.engine import wording
from whirlweb.core.engine.context import Context
from whirlweb.core.engine.goals.safety import Safety
from whirlweb.core.engine.goals.settling import Settles
from whirlweb.core.engine.goals.waiting import Wait
from whirlweb.core.engine.progress import Progress
from whirlweb.core.engine.reachability.charting import rounded_down
from whirlweb.core.results.result import Limit, Result, Trace
from whirlweb.core.system.replay import Execution, State

NO_PROOF_FOUND = "No set was found that holds every episode, and longer executions cannot be unrolled."
WORTHWHILE_HORIZON = 0.2  # of the states that were simulated: a shorter horizon would say little about an episode


def undecided(context: Context, progress: Progress) -> Result:
    """The `unknown` for a goal that no prover decided."""
    if progress.episodes.sets_were_tried and (context.options.goes_deeper or context.budget.spent):
        return _of_whole_episodes(context, progress)
    limit: Limit = "numerical" if progress.gap else "timeout" if context.budget.spent else "max-k"
    sequence, span = _failed_induction(progress), progress.goal.span
    coverable = progress.cleared if progress.cleared >= (span or 0) else 0
    ways = wording.other_ways(induction_failed=bool(sequence), cleared=coverable, is_bounded=bool(span))
    reason, advice = wording.why_unknown(limit, progress.gap, progress.out_of_room, context.options, ways)
    return Result(verdict="unknown", limit=limit, reason=reason, advice=advice, failed_induction=sequence)


def _of_whole_episodes(context: Context, progress: Progress) -> Result:
    """The `unknown` after sets were tried. It omits the failing induction, which says little of a long episode."""
    episodes, goal = progress.episodes, progress.goal
    share = rounded_down(episodes.reachability.cells.proved_share) if episodes.reachability else 0.0
    limit: Limit = "timeout" if context.budget.spent else "numerical" if progress.gap else "max-k"
    reason = wording.out_of_time(context.options) if limit == "timeout" else progress.gap or NO_PROOF_FOUND
    ways = ["allow more time"] if limit == "timeout" else []
    ways += ["ask for a map of the starts to see which are proved"] if share and not context.options.map else []
    ways += ["narrow the initial states"] if len(episodes.loop.start_sides) else []
    ways += ["narrow the ranges of what the environment chooses"] if len(episodes.loop.choice_low) else []
    seen = episodes.sampler.simulation
    if isinstance(goal, Wait | Settles) and not goal.within:
        ways.append("limit the wait with 'within'")
    elif isinstance(goal, Safety) and seen and WORTHWHILE_HORIZON * seen.states <= progress.cleared:
        ways.append(wording.with_a_horizon(progress.cleared))
    elif not goal.complete_at:
        ways.append("give it the length of an episode as its 'horizon'")
    advice = wording.one_of(ways or ["give the comparison a small margin"])
    return Result(verdict="unknown", limit=limit, reason=reason, advice=advice, proved_share=share)


def _failed_induction(progress: Progress) -> Trace | None:
    model, failed = progress.goal.model, progress.failed_step()
    return None if failed is None else Execution(model, [State(model, state) for state in failed]).trace()

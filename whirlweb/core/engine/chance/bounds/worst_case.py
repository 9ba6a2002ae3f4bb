"""Bounds from the ordinary provers, which take each draw at its worst, once the tails of the draws are cut off."""

from __future__ import annotations

from contextlib import closing
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from whirlweb.core.engine.chance.bounds.phases import Unsuited
from whirlweb.core.engine.chance.bounds.question import Question, is_defined
from whirlweb.core.engine.chance.bounds.starts import Starts
from whirlweb.core.engine.chance.bounds.tails import cut_of, with_limits
from whirlweb.core.engine.chance.progress import Bound, ChanceProgress
from whirlweb.core.engine.goals.forms import goal_of
from whirlweb.core.engine.goals.staying_in_range import sets_see_every_escape
from whirlweb.core.engine.obligations.rounding_limits import excess_rounding
from whirlweb.core.engine.obligations.vetting import vet_proof
from whirlweb.core.engine.portfolio import decide
from whirlweb.core.engine.preparation.working_ranges import with_working_ranges
from whirlweb.core.engine.progress import Progress
from whirlweb.core.engine.provers.sets import MOST_ELEMENTS, MOST_START_ELEMENTS
from whirlweb.core.engine.provers.simulation import first_batch
from whirlweb.core.engine.reachability.forward import Reachability
from whirlweb.core.results.chance import odds
from whirlweb.core.runtime.tasks import IDLE, Budget, Task, until
from whirlweb.core.system.model import Model

T = TypeVar("T")

TAIL_SHARES = (0.01, 0.9)  # of the allowed chance, in turn: the first gives a better bound, and the second is easier
TAIL_SHARE_BESIDE_STARTS = 0.1  # the rest is for the starts that stay open
TIME_SHARE = 0.3  # of the time that is left, for one proof about every draw
CORES = 0.25  # its claim on them, beside the test's
PATIENCE_SECONDS = (
    5.0  # for the open share of the starts to fall to GAIN_RATIO of what it was; or this much of the time:
)
PATIENCE_SHARE = 0.15
GAIN_RATIO = 0.8
ROUNDS_PER_LOOK = 20
SUM_ROOM = 1e-9  # relative: for adding up the chances


@dataclass(frozen=True, eq=False)
class _Trimmed:
    """A model whose draws keep within limits, and the chances of a draw beyond them."""

    model: Model
    at_start: float
    later: float

    def bound(self, open_starts: float, least_admitted: float) -> float:
        """On the chance of failing, if only starts with that chance may fail within the limits."""
        return min(((open_starts + self.at_start) / least_admitted + self.later) * (1 + SUM_ROOM), 1.0)


def prove_for_every_draw(question: Question, progress: ChanceProgress) -> Task[None]:
    """Gives `progress` the chance of the tails as its upper bound, if no episode within them fails."""
    sources, chances = question.model.system.sources, list[float]()
    if all(source.draw.is_bounded for source in sources):
        chances.append(0.0)
    if any(cut_of(source, 1).chance for source in sources):
        chances += [share * progress.allowed for share in TAIL_SHARES]
    for chance in chances:
        trimmed = yield from _trimmed(question, chance)
        verdict = yield from until(lambda: progress.tally.failed > 0, _quietly(_verdict(question, trimmed.model)))
        if verdict == "proved":
            high = trimmed.bound(0, (yield from Starts(trimmed.model).least_admitted()) if chance else 1)
            progress.prove(Bound(high=high, method="cut-tails" if high else "every-draw", argument=_of_tails(high)))
        if verdict not in ("proved", "violated"):
            return


def prove_most_starts(question: Question, progress: ChanceProgress) -> Task[None]:
    """Gives `progress` the chance of the starts that sets have not proved as its upper bound, while that falls."""
    context, is_bounded = question.context, all(source.draw.is_bounded for source in question.model.system.sources)
    first, later = question.given.initial_state, question.given.next_state
    if not np.setdiff1d(first.free, later.free).size:  # every episode has the same start
        return
    trimmed = yield from _trimmed(question, 0 if is_bounded else TAIL_SHARE_BESIDE_STARTS * progress.allowed)
    starts, reachability = Starts(trimmed.model), (yield from _quietly(_sets(question, trimmed.model)))
    least_admitted = yield from starts.least_admitted()
    seconds = max(PATIENCE_SECONDS, PATIENCE_SHARE * context.options.timeout)
    patience, at_last_gain, cells = Budget.of(seconds), 1.0, reachability.cells
    while not (reachability.is_over or patience.spent):
        for _ in range(ROUNDS_PER_LOOK):
            yield from reachability.advance()
            yield
        open_starts = float(starts.chances(cells["low"][cells.is_open], cells["high"][cells.is_open])[1].sum())
        high = trimmed.bound(open_starts, least_admitted)
        progress.prove(Bound(high=high, method="starts", argument=_of_starts(trimmed, open_starts / least_admitted)))
        if high < GAIN_RATIO * at_last_gain:
            patience, at_last_gain = Budget.of(seconds), high


def _trimmed(question: Question, chance: float) -> Task[_Trimmed]:
    """With limits that leave out about this chance in all, or with none if it is 0."""
    model, system = question.given, question.given.system
    if model.next_state.requirements:  # a draw that is refused is made again, which may favour the tails
        raise Unsuited
    sizes = {source: model.layout.positions[source.name].size for source in system.sources}
    repeats = {source: size * (question.depth if source.every_state else 1) for source, size in sizes.items()}
    cuts = {source: cut_of(source, chance / sum(repeats.values())) for source in system.sources if chance}
    trimmed = with_limits(model, {source.name: cut[:2] for source, cut in cuts.items()})
    at_start = sum(cut.chance * sizes[source] for source, cut in cuts.items())
    later = sum(cut.chance * (repeats[source] - sizes[source]) for source, cut in cuts.items())
    trimmed = yield from with_working_ranges(trimmed, question.depth)
    if not (yield from is_defined(question.context, trimmed, question.claim)):
        raise Unsuited
    return _Trimmed(trimmed, at_start, later)


def _verdict(question: Question, model: Model) -> Task[str]:
    """On the claim as one about every episode of the model. A proof with a tolerance does not count."""
    context = question.context.aside("abstraction", TIME_SHARE * question.context.budget.left).lane(CORES)
    context, progress = replace(context, solver=context.solver.afresh()), Progress(goal_of(model, question.claim))
    result = yield from decide(context, progress)
    if result.verdict == "proved":
        result = yield from vet_proof(context, progress, result, (), 0.0, sample=False)
    if result.verdict == "proved" and (result.tolerance or (yield from _rounds_too_much(question, model))):
        return "unknown"
    return result.verdict


def _sets(question: Question, model: Model) -> Task[Reachability]:
    """Sets that are ready to be carried from each cell of the starts."""
    context, progress = question.context, Progress(goal_of(model, question.claim))
    episodes = progress.episodes
    if not episodes.suit_sets or progress.goal.is_endless:
        raise Unsuited
    loop = episodes.loop
    if not (0 < len(loop.varying) <= MOST_ELEMENTS and (loop.start_elements[loop.start_sides] >= 0).all()):
        raise Unsuited
    if not 0 < np.count_nonzero(~loop.is_chosen[loop.start_elements[loop.start_sides]]) <= MOST_START_ELEMENTS:
        raise Unsuited
    if not (yield from sets_see_every_escape(context.lane(CORES).solver.afresh(), progress.executions)):
        raise Unsuited
    yield from first_batch(episodes)
    if not episodes.sampler.first or (yield from _rounds_too_much(question, model)):
        raise Unsuited
    return Reachability(loop, episodes.sampler.scale, question.depth, _any_may_escape)


def _any_may_escape(elements: np.ndarray) -> Task[np.ndarray]:
    yield
    return np.ones_like(elements)


def _rounds_too_much(question: Question, model: Model) -> Task[bool]:
    return bool((yield from excess_rounding(question.context.solver, model, question.claim)))


def _quietly(task: Task[T]) -> Task[T]:
    """The task without its events, which are about another claim than the user's."""
    with closing(task):
        while True:
            try:
                signal = next(task)
            except StopIteration as end:
                result: T = end.value
                return result
            yield IDLE if signal is IDLE else None


def _of_tails(chance: float) -> str:
    if not chance:
        return "It holds from every start and whatever is drawn, so no episode fails."
    return (
        "It holds from every start for all draws within fixed limits, even if each is at its worst. The bound is the "
        "chance that some draw of an episode is beyond those limits."
    )


def _of_starts(trimmed: _Trimmed, open_starts: float) -> str:
    if not open_starts:
        return _of_tails(trimmed.at_start)
    sentence = (
        "The starts were divided into boxes, and sets of states were carried forward from each. The boxes that are not "
        f"proved have a chance of at most {odds(min(open_starts, 1), 'up')}, and count as failures."
    )
    return sentence + " So do the far tails of the draws." * bool(trimmed.at_start)

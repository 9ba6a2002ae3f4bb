"""For a closed loop that the provers do not decide: the bound on the chance of failing that simulation can earn."""

from __future__ import annotations

import time
from dataclasses import replace
from functools import partial

from whirlweb.core.engine import shares
from whirlweb.core.engine.chance.progress import ChanceProgress
from whirlweb.core.engine.chance.sampling import sample_until_decided, typical_failures
from whirlweb.core.engine.chance.simulating import REPLAYED_FAILURES, deployed, replayed_failure
from whirlweb.core.engine.context import Context
from whirlweb.core.engine.progress import Progress
from whirlweb.core.engine.proofs import Counterexample
from whirlweb.core.engine.provers.simulation import USUAL_DEPTH_STATES
from whirlweb.core.engine.simulation.simulator import Simulator
from whirlweb.core.engine.step.loop import Loop
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.results.result import Result
from whirlweb.core.runtime.tasks import Budget, Task, Weight, after, first, until, within
from whirlweb.core.spec.model import Property

ENOUGH = 1e-6  # a chance of failing: once the bound is this low, the provers get all the time again
WORTH_WAITING_FOR = 1e-3  # the same, for when they have given up


class _Earning:
    """Simulation beside the provers of one goal."""

    def __init__(self, context: Context, progress: Progress, claim: Property) -> None:
        self._context, self._progress, self._claim = context, progress, claim
        self._known: ChanceProgress | None = None
        self._verdict: Result | None = None
        self._patience = min(shares.STALLED_SECONDS, shares.STALLED_SHARE * context.budget.left)

    def run(self, proving: Task[Result]) -> Task[Result]:
        started, delay = time.monotonic(), min(shares.EARNING_DELAY_SECONDS, self._patience)
        simulating = after(delay, self._simulate(), unless=lambda: self._verdict is not None)
        simulating = within(self._context.budget, simulating)
        tasks: dict[Task[Result | None], Weight] = {
            self._prove(proving): 1.0,
            until(partial(self._is_over, started, []), simulating): self._share,
        }
        if result := (yield from first(tasks)):
            return result
        assert self._verdict
        known = self._known
        # An open wait or a guessed range that was left says nothing of the claim, and a bound would mislead.
        if known is None or not known.tally.executions or known.tally.undecided or known.tally.escaped:
            return self._verdict
        return replace(self._verdict, chance=known.chance(), simulation=known.tally.simulation())

    def _share(self) -> float:
        is_stalled = self._progress.episodes.seconds_without_gain >= self._patience
        return shares.of_earning(is_stalled=is_stalled, has_bound=bool(self._known and self._known.drawn))

    def _prove(self, proving: Task[Result]) -> Task[Result | None]:
        self._verdict = yield from proving
        is_open = self._verdict.verdict == "unknown" and self._verdict.limit in ("timeout", "max-k", "numerical")
        return None if is_open else self._verdict

    def _is_over(self, started: float, extra: list[Budget]) -> bool:
        """Once the provers have given up, it goes on for no longer than they took."""
        if self._verdict is None:
            return False
        extra += [] if extra else [Budget.of(time.monotonic() - started)]
        return extra[0].spent or (self._known is not None and self._known.interval[1] <= WORTH_WAITING_FOR)

    def _simulate(self) -> Task[Result | None]:
        """Returns a result only if an episode fails, and replays."""
        try:
            return (yield from self._sample())
        except NetworkError:  # the file may refuse a state that is out of range, which the provers report in their way
            self._known = None
            return None

    def _sample(self) -> Task[Result | None]:
        goal, options = self._progress.goal, self._context.options
        depth = min(goal.complete_at or USUAL_DEPTH_STATES, options.most_states)
        files = yield from deployed(
            self._context, replace(goal, horizon=min(goal.horizon or depth, depth)), self._claim
        )
        loop = Loop(files.goal)
        known = self._known = ChanceProgress(loop.watch, None, seed=options.seed)
        tally = known.tally
        yield from sample_until_decided(
            known,
            partial(Simulator, loop, depth),
            depth=depth,
            most_at_once=files.most_at_once(loop, depth),
            enough=lambda: bool(tally.failed or tally.undecided) or known.interval[1] <= ENOUGH,
        )
        if batch := known.failures:
            rows = [row for row in typical_failures(batch) if batch.failed[row]][:REPLAYED_FAILURES]
            if failure := (yield from replayed_failure(batch, rows)):
                return replace(Counterexample(failure.trace).result(), simulation=tally.simulation())
        return None


def with_earned_bound(context: Context, progress: Progress, claim: Property, proving: Task[Result]) -> Task[Result]:
    """The provers' verdict. While they stall, simulation takes the time, and earns a bound for an `unknown`."""
    episodes, options = progress.episodes, context.options
    is_wanted = context.scope == "property" and options.engine == "auto" and options.goes_deeper
    if not (is_wanted and episodes.suit_sets and not episodes.goal.model.system.ranges_are_assumed):
        return proving
    return _Earning(context, progress, claim).run(proving)

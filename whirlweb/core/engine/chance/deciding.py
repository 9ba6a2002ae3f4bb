"""Decides a claim with `probability`, by running the statistical test beside the provers of bounds."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from whirlweb.core.engine import shares
from whirlweb.core.engine.chance import confidence
from whirlweb.core.engine.chance.bounds.proving import prove_bounds
from whirlweb.core.engine.chance.progress import ChanceProgress, Stake, allowed_by
from whirlweb.core.engine.chance.sampling import sample_until_decided, typical_failures
from whirlweb.core.engine.chance.simulating import (
    REPLAYED_FAILURES,
    Deployed,
    Failure,
    deployed,
    replayed_failure,
    rounding_too_much,
)
from whirlweb.core.engine.chance.splitting import RareFailures, Splitting
from whirlweb.core.engine.chance.verdicts import result_of
from whirlweb.core.engine.context import Context
from whirlweb.core.engine.flow_troubles import vetted_by_episodes
from whirlweb.core.engine.goals.forms import goal_of
from whirlweb.core.engine.goals.goal import Goal
from whirlweb.core.engine.preparation.widening import states_that_matter
from whirlweb.core.engine.simulation.drawing import DrawnLoop, DrawnSimulator
from whirlweb.core.engine.simulation.rollouts import Rollouts
from whirlweb.core.results.events import Estimated
from whirlweb.core.results.result import Result
from whirlweb.core.runtime.tasks import Budget, Task, Weight, first, until, within
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.model import Property
from whirlweb.core.system.model import Model

RARE_AFTER_EPISODES = 20_000  # with fewer than FEW_FAILURES among them, failures count as rare
FEW_FAILURES = 10
SPLITTING_SHARE = 0.1  # of the episodes that the test needs
WORTH_SPLITTING_EPISODES = 300_000  # a test that needs fewer is over before splitting would be
PATIENCE_SHARE = 0.1  # of the time limit: a test that cannot finish still gets this, to earn a bound
OPTIMISM = 3  # by which the pace and the estimate may be off, when a test is judged unable to finish
VETTED_EPISODES = 100  # of a flow, among which some are looked at closely
SEARCHED_AGAIN = 3  # times the episodes so far, for a failure that replays


class _Check:
    """One claim at one choice of parameters."""

    def __init__(self, context: Context, goal: Goal, claim: Property, files: Deployed, stake: Stake) -> None:
        assert claim.probability is not None
        self._context, self._goal, self._claim = context, goal, claim
        self._depth = min(filter(None, (states_that_matter(claim), goal.horizon, context.options.most_states)))
        self._loop = DrawnLoop(files.goal, claim.claimed)
        self._at_once = files.most_at_once(self._loop, self._depth)
        self._progress = ChanceProgress(
            self._loop.watch,
            allowed_by(claim.probability),
            seed=context.options.seed,
            error=stake.error,
            stream=stake.stream,
        )
        self._splitting = Splitting(self._loop, self._depth, self._at_once, self._progress.first_seed)
        self._needed = confidence.episodes_needed(self._progress.allowed, stake.error / 2)
        self._rare: RareFailures | None = None
        self._likeliest: Failure | None = None
        self._is_hopeless = False  # the test has given up, and by the estimate there is nothing to prove
        self._started, self._cpu_at_start = time.monotonic(), time.process_time()

    def run(self) -> Task[Result]:
        context, progress = self._context, self._progress
        work: dict[Task[None], Weight] = {self._test(): shares.CHANCE_TEST}
        if context.options.engine == "auto":
            work[self._prove_bounds()] = self._share_of_bounds
        yield from within(context.budget, until(self._is_settled(), first(work)))
        failure = yield from self._failure()
        result = result_of(progress, context.options, failure.trace if failure else None, is_late=context.budget.spent)
        if failure and failure.leaves_a_range:
            return replace(result, escape=failure.trace, rare_failure=None)
        if self._goal.model.system.flow and result.verdict in ("unknown", "likely"):
            source, seed = DrawnSimulator(self._loop, self._depth), progress.first_seed
            batch = Rollouts(source, self._loop.watch, episodes=VETTED_EPISODES, depth=self._depth, seed=seed)
            return (yield from vetted_by_episodes((yield from batch.run()), result))
        return result

    def _share_of_bounds(self) -> float:
        episodes, seconds = self._progress.tally.executions, time.monotonic() - self._started
        is_late = time.process_time() - self._cpu_at_start > shares.QUICK_BOUND_SECONDS
        can_finish = episodes * (1 + OPTIMISM * self._context.budget.left / seconds) > self._needed
        return shares.CHANCE_BOUNDS_LATE if is_late and can_finish else shares.CHANCE_BOUNDS

    def _is_settled(self) -> Callable[[], bool]:
        """A `likely` waits a little for the provers, so that a quick proof takes its place."""
        grace: list[Budget] = []

        def is_settled() -> bool:
            verdict = self._progress.verdict
            if verdict == "likely" and not grace:
                grace.append(Budget.of(shares.PROOF_GRACE_SECONDS))
            return grace[0].spent if verdict == "likely" else verdict != "unknown" or self._is_hopeless

        return is_settled

    def _test(self) -> Task[None]:
        """Samples episodes. Splitting comes at a fixed point among them, so that a seed repeats its estimate too."""
        progress, tally = self._progress, self._progress.tally
        source = partial(DrawnSimulator, self._loop, self._depth)
        sample = partial(
            sample_until_decided, progress, source, depth=self._depth, most_at_once=self._at_once, in_pairs=True
        )
        yield from sample(enough=lambda: tally.executions >= RARE_AFTER_EPISODES)
        if progress.verdict != "unknown" or not tally.executions:
            return
        pace = tally.executions / (time.monotonic() - self._started)
        if tally.failed < FEW_FAILURES and self._needed > WORTH_SPLITTING_EPISODES:
            yield from self._split(SPLITTING_SHARE * self._needed)
        patience = Budget.of(PATIENCE_SHARE * self._context.budget.left)
        yield from sample(enough=lambda: patience.spent and self._cannot_finish(pace))
        self._is_hopeless = self._rare is not None and self._splitting.estimate > OPTIMISM * progress.allowed

    def _cannot_finish(self, pace: float) -> bool:
        """Whether all the episodes that the time allows could give neither verdict."""
        progress, tally = self._progress, self._progress.tally
        episodes = tally.executions + int(OPTIMISM * pace * self._context.budget.left)
        failed = min(int(OPTIMISM * (progress.chance().estimate or 0) * episodes), episodes)
        can_be_violated = confidence.interval(failed, episodes, progress.error / 2)[0] > progress.allowed
        is_too_open = confidence.interval(tally.undecided, tally.executions)[0] > progress.allowed
        return (episodes < self._needed or is_too_open) and not can_be_violated

    def _split(self, effort: float) -> Task[None]:
        """Each run's estimate is kept as it comes, in case the time runs out."""
        splitting, progress = self._splitting, self._progress
        self._rare = yield from splitting.run()
        if self._rare is None:
            return
        progress.note_estimate(splitting.estimate)
        normals = yield from splitting.likeliest(self._rare)
        # The first are at the very edge of failing, where replay's rounding may put them on the other side.
        rows = np.unique(np.geomspace(1, len(normals), REPLAYED_FAILURES).astype(int)) - 1
        batch = yield from splitting.episodes(normals[rows])
        self._likeliest = yield from replayed_failure(batch, np.flatnonzero(batch.failed | batch.escaped))
        yield Estimated(progress.chance())
        while splitting.has_room_for_another(effort):
            yield from splitting.run()
            progress.note_estimate(splitting.estimate)
            yield Estimated(progress.chance())

    def _prove_bounds(self) -> Task[None]:
        """No bound is sought unless the files compute what their circuits do."""
        context, model, claim = self._context, self._goal.model, self._claim
        with suppress(SpecError):  # in a state that no episode may ever reach; the test says if one does
            if not (yield from rounding_too_much(context, model, claim)):
                yield from prove_bounds(context, model, claim, self._progress)

    def _failure(self) -> Task[Failure | None]:
        """The episode to show: a typical one, unless failures are rare and the claim is not violated."""
        progress, is_violated = self._progress, self._progress.verdict == "violated"
        if self._likeliest and not is_violated:
            return self._likeliest
        found = (yield from _typical_failure(progress.failures)) if progress.failures else None
        if found or not is_violated:
            return found
        return (yield from within(self._context.budget, self._seek_a_failure()))

    def _seek_a_failure(self) -> Task[Failure | None]:
        """For a violation with no episode that replays: a bound showed it, or chaos magnified the file's rounding."""
        progress = self._progress
        if progress.failures:
            loop = DrawnLoop(self._goal, self._claim.claimed)
            for drawn in range(0, SEARCHED_AGAIN * progress.tally.executions, self._at_once):
                source, seed = DrawnSimulator(loop, self._depth), progress.first_seed + drawn
                batch = yield from Rollouts(
                    source, loop.watch, episodes=self._at_once, depth=self._depth, seed=seed
                ).run()
                if found := (yield from _typical_failure(batch)):
                    return found
        if rare := self._rare or (yield from self._splitting.run()):
            return (yield from _typical_failure((yield from self._splitting.episodes(rare.normals))))
        return None


def _typical_failure(batch: Rollouts[DrawnSimulator]) -> Task[Failure | None]:
    return replayed_failure(batch, typical_failures(batch)[:REPLAYED_FAILURES])


def check_chance(context: Context, model: Model, claim: Property, stake: Stake) -> Task[Result]:
    """The verdict on a claim with `probability`. A counterexample has yet to be held against onnxruntime."""
    goal = goal_of(model, claim)
    files = yield from deployed(context, goal, claim)
    return (yield from _Check(context, goal, claim, files, stake).run())

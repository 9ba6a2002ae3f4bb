"""Tests one claim, at one choice of parameters, on a simulator's episodes."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from whirlweb.core.engine.chance.progress import ChanceProgress, Stake, allowed_by
from whirlweb.core.engine.chance.sampling import NEWS_SECONDS, NEWS_SHARE, typical_failures
from whirlweb.core.engine.chance.verdicts import result_of
from whirlweb.core.environments.black_box import wording
from whirlweb.core.environments.black_box.bench import Bench
from whirlweb.core.environments.black_box.episodes.batches import Batch, Request, states_claimed
from whirlweb.core.environments.black_box.running.trials import Trial
from whirlweb.core.environments.black_box.running.workers import Job
from whirlweb.core.environments.black_box.searching import FailureSearch
from whirlweb.core.environments.black_box.witnesses import Failure, Witness, witness_of
from whirlweb.core.results.events import Estimated
from whirlweb.core.results.evidence import Fault, SimulatorRun
from whirlweb.core.results.result import Caveat, Result
from whirlweb.core.runtime.tasks import Budget, Task
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.text import choices, quote

USUAL_STATES = 10_000  # of an episode that nothing else limits
ENOUGH_CHANCE = 1e-4  # a claim without `probability` is tested until it is shown to fail more seldom than this
RATE_EPISODES = 250  # are sampled before a counterexample ends the test, so that a failure rate stands beside it
RATE_SECONDS = 10.0  # unless that takes longer than this
RATE_SHARE = 0.25  # or than this share of the time
BATCH_SHARE = 1 / 8  # of the episodes so far, so that little is lost with the batches that are under way at the end
SMALL_BATCH_EPISODES = 12  # batches double up to this, below which the policy and the claim cost more than a step
MOST_FAULTS = 20  # that are listed, and after which a claim that they keep from holding is given up
MOST_UNREPEATED = 10  # failures that do not fail again, after which no more are tried
MOST_REFUSED_STARTS = 100_000  # without one that the claim's conditions admit
STREAM_SEEDS = 2**25  # between the first seeds of a search's tests; simulators take none as large as the engine's
INFO_EPISODES = 100  # in which a key of `info` must turn up, or be taken for a slip


@dataclass(frozen=True)
class _Drawn:
    """What the tally asks of a batch's source, which has stayed in its worker."""

    sampling: str
    has_one_episode = False

    def unit_of(self, comparison: int) -> str:
        return ""


class ClaimTest:
    """Samples episodes in the order of their seeds, and for a claim about every episode searches beside that."""

    def __init__(self, bench: Bench, values: Mapping[str, float], stake: Stake, hints: Sequence[Trial] = ()) -> None:
        self._bench, self._values = bench, values
        self.question = question = bench.questions.at(values)
        options, probability = bench.options, question.claim.probability
        self._is_about_chance = probability is not None
        allowed = None if probability is None else allowed_by(probability)
        self._progress = ChanceProgress(question.watch, allowed, seed=options.seed, error=stake.error)
        self._first_seed = self._progress.first_seed + stake.stream * STREAM_SEEDS
        self._search = FailureSearch(question.freedom, options.seed, hints)
        unlimited = max(USUAL_STATES, (bench.questions.interface.time_limit or 0) + 1)
        self._depth = min(states_claimed(question) or unlimited, options.most_states)
        self._watch = question.watch
        if not (self._is_about_chance or states_claimed(question) or question.claim.form == "at_end"):
            # No verdict rests on the counts, so an episode that never ends may stand for as far as it was followed.
            self._watch = replace(self._watch, goal=replace(self._watch.goal, horizon=self._depth))
        self._drawn = _Drawn(wording.sampling(question))
        self._faults: dict[int, Fault] = {}  # by seed
        self._fault_count = self._refused = self._unrepeated = 0
        self._unseen_info = set(question.info)
        self._failures: list[Failure] = []  # the latest, most typical first
        self._truncated_after: int | None = None
        self.witness: Witness | None = None

    def run(self, budget: Budget, *, wants_rate: bool = True) -> Task[Result]:
        """The verdict. Unless it `wants_rate`, it stops at a counterexample."""
        started, told = time.monotonic(), -np.inf
        rate_budget = budget.at_most(min(RATE_SECONDS, RATE_SHARE * budget.left) * wants_rate)
        with closing(self._bench.workers.stream(self._requests(), budget)) as jobs:
            for job in jobs:
                if job:
                    self._take(job)
                has_rate = rate_budget.spent or self._progress.tally.executions >= RATE_EPISODES
                if has_rate and (not self._is_about_chance or self._progress.verdict == "violated"):
                    self._replay_failures()
                if self.witness or self._is_over:
                    break
                if (now := time.monotonic()) - told >= NEWS_SECONDS + NEWS_SHARE * (now - started):
                    told = now
                    yield Estimated(self._progress.chance())
        return self._result(budget)

    def _requests(self) -> Iterator[Request]:
        """Their sizes depend only on the counts, so that a seed gives the same test on any machine."""
        first, drawn = self._first_seed, 0
        while True:
            wanted = max(int(BATCH_SHARE * drawn), min(drawn, SMALL_BATCH_EPISODES), 1)
            count = min(wanted, self._bench.questions.interface.habits.copies)
            yield Request(self._values, [Trial(first + drawn + row) for row in range(count)], self._depth)
            drawn += count
            if self._search.can_propose and not (self._is_about_chance or self._failures):
                yield Request(self._values, self._search.propose(count), self._depth, is_search=True)

    def _take(self, job: Job[Request, Batch]) -> None:
        request, batch = job.request, job.reply
        lost = (Fault(request.trials[row].seed, max(step, 0), how) for row, (step, how) in job.lost.items())
        for fault in batch.faults if batch else lost:
            if len(self._faults) < MOST_FAULTS:
                self._faults.setdefault(fault.seed, replace(fault, was_searched=request.is_search))
        if batch is None:
            return
        rollouts = batch.rollouts
        rollouts.source, rollouts.watch = self._drawn, self._watch
        if not request.is_search:
            self._progress.count(rollouts)
            self._refused += int((~rollouts.admitted).sum())
        self._fault_count += len(batch.faults)
        self._search.learn(request.trials, rollouts, were_proposed=request.is_search)
        self._truncated_after = min(filter(None, (self._truncated_after, batch.truncated_after)), default=None)
        if not self.witness:
            found = [
                Failure(request.trials[row], rollouts, row, request.is_search) for row in typical_failures(rollouts)
            ]
            self._failures = (found + self._failures)[:MOST_UNREPEATED]
        self._unseen_info -= batch.info_keys
        if self._unseen_info and self._progress.tally.executions - self._fault_count >= INFO_EPISODES:
            raise self._no_such_info(min(self._unseen_info))

    def _replay_failures(self) -> None:
        """Runs failing seeds again in a new process, until one fails again."""
        while self._failures and not (self.witness or self._unseen_info) and self._unrepeated < MOST_UNREPEATED:
            request = Request(self._values, [self._failures[0].trial], self._depth)
            self.witness = witness_of(self._bench, self.question, request, self._failures[0])
            if not self.witness and self._bench.budget.spent:
                return
            del self._failures[0]
            self._unrepeated += not self.witness

    @property
    def _is_over(self) -> bool:
        """Whether more episodes would not change the verdict, though no counterexample is in hand."""
        progress, tally = self._progress, self._progress.tally
        if self._failures and not (self._is_about_chance or self._unseen_info or self._unrepeated):
            return False  # they have yet to be run again
        if progress.verdict == "likely" or (not self._is_about_chance and progress.interval[1] <= ENOUGH_CHANCE):
            return not self._unseen_info
        if not tally.executions:
            return self._refused >= MOST_REFUSED_STARTS
        is_hopeless = not tally.failed and tally.undecided >= max(
            MOST_FAULTS, min(2 * progress.allowed, 1) * tally.executions
        )
        if self._is_about_chance:
            return is_hopeless or self._unrepeated >= MOST_UNREPEATED
        has_had_enough = tally.executions * ENOUGH_CHANCE > -2 * np.log(progress.error)
        return has_had_enough or len(self._faults) >= MOST_FAULTS or self._unrepeated >= MOST_UNREPEATED

    def _no_such_info(self, key: str) -> SpecError:
        hint = choices(key, self._bench.questions.interface.info, "numbers in it")
        message = f"In {INFO_EPISODES} episodes, the simulator's `info` never had {quote(key)}.{hint}"
        return SpecError(message, self._bench.questions.spec.place("state"))

    def _result(self, budget: Budget) -> Result:
        progress, witness = self._progress, self.witness
        trace = witness.trace if witness else None
        if self._is_about_chance:
            result = result_of(progress, self._bench.options, trace)
        else:
            chance = progress.chance() if progress.tally.executions else None
            result = Result(verdict="unknown", chance=chance, simulation=progress.tally.simulation())
            if trace:
                result = replace(result, verdict="violated", method="simulation", k=len(trace.states), trace=trace)
        if self._unseen_info and result.verdict == "likely":
            result = replace(result, verdict="unknown", method=None)
        if result.verdict == "unknown":
            result = self._with_reason(result, budget)
        run = SimulatorRun(
            name=self._bench.simulator.name,
            searched=self._search.episodes,
            faults=tuple(self._faults.values()),
            premises=wording.premises(self.question, self._bench.simulator, self._depth),
        )
        return replace(result, simulator=witness.added_to(run) if witness else run, warnings=tuple(self._warnings()))

    def _with_reason(self, result: Result, budget: Budget) -> Result:
        tally = self._progress.tally
        if self._unrepeated:
            return replace(
                result, limit="simulator", reason=wording.unrepeated(self._unrepeated), advice=wording.SEED_IT
            )
        if self._faults:
            return replace(result, limit="simulator", reason=wording.WENT_WRONG, advice=wording.LOOK_AT_THE_FAULTS)
        if not tally.executions:
            reason, advice = wording.no_episode(self._refused)
        elif self._unseen_info:
            reason, advice = wording.unseen_info(min(self._unseen_info))
        elif self._is_about_chance:
            return result
        elif tally.failed or self._failures:
            reason, advice = wording.NO_TIME_TO_REPLAY, wording.MORE_TIME
        else:
            return replace(result, limit="tested", reason=wording.ONLY_TESTED, advice=wording.claim_a_chance(result))
        return replace(result, limit="timeout" if budget.spent else "simulator", reason=reason, advice=advice)

    def _warnings(self) -> Iterator[Caveat]:
        if self._faults:
            count = max(self._fault_count, len(self._faults))
            yield Caveat("simulator-fault", wording.faults(list(self._faults.values()), count))
        if self.witness and (self._unrepeated or not self.witness.is_the_same):
            yield Caveat("unrepeatable", wording.FAILED_DIFFERENTLY)
        elif self._unrepeated or not self._bench.questions.interface.habits.repeats:
            yield Caveat("unrepeatable", wording.DOES_NOT_REPEAT)
        claimed = states_claimed(self.question)
        if claimed and self._truncated_after and self._truncated_after + 1 < claimed:
            yield Caveat("truncated", wording.truncated(self._truncated_after, claimed))

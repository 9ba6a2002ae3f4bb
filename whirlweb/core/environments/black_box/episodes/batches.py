"""What a worker does: runs a batch of trials in the simulator, and watches the claim through them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from whirlweb.core.engine.simulation.rollouts import Rollouts
from whirlweb.core.environments.black_box.claims.question import Question, Questions
from whirlweb.core.environments.black_box.episodes.source import LiveSource, Lost
from whirlweb.core.environments.black_box.running import seeding
from whirlweb.core.environments.black_box.running.copies import Copies, Make
from whirlweb.core.environments.black_box.running.trials import Trial
from whirlweb.core.environments.black_box.running.workers import Job, Pulse
from whirlweb.core.results.evidence import Fault
from whirlweb.core.runtime.tasks import finished


@dataclass(frozen=True, eq=False)
class Request:
    """Trials to run at some values of the parameters."""

    values: Mapping[str, float]
    trials: Sequence[Trial]
    depth: int
    is_search: bool = False


@dataclass(frozen=True, eq=False)
class Batch:
    """How the trials fared. The rollouts come without their source and their watch, which stay in the worker."""

    rollouts: Rollouts[Any]
    faults: tuple[Fault, ...]
    info_keys: frozenset[str]  # those of the claim's that the simulator gave
    truncated_after: int | None  # the fewest steps after which it cut an episode off


@dataclass(frozen=True, eq=False)
class Recording:
    """One trial in full, up to where the claim was decided."""

    batch: Batch
    states: tuple[dict[str, np.ndarray], ...]
    actions: tuple[Any, ...]
    ending: tuple[float, float]  # the return, and the sum of the last observation
    keys: list[Any]  # of an observation that has parts


class Runner:
    """Lives in a worker, and keeps its environments from one request to the next."""

    def __init__(self, questions: Questions, make: Make) -> None:
        self._questions, self._copies = questions, Copies(make, questions.interface.habits)
        self._bound: tuple[Mapping[str, float], Question] | None = None

    def run(self, job: Job[Request, Batch], pulse: Pulse) -> Batch:
        """The request's episodes, but for those that the job has lost."""
        return self._run(job.request, pulse, job.lost)[0]

    def record(self, request: Request, pulse: Pulse) -> Recording:
        """The request's one episode, state by state."""
        batch, source = self._run(request, pulse, {}, records=True)
        length = int(batch.rollouts.length[0])
        states = tuple({name: values[0] + 0.0 for name, values in each.items()} for each in source.recorded[:length])
        return Recording(batch, states, tuple(source.actions[: length - 1]), source.endings[length - 1], source.keys)

    def _run(self, request: Request, pulse: Pulse, lost: Lost, *, records: bool = False) -> tuple[Batch, LiveSource]:
        question, trials = self._question(request.values), request.trials
        source = LiveSource(question, self._copies, trials, request.depth, pulse, lost, records=records)
        rollouts = Rollouts(source, question.watch, episodes=len(trials), depth=request.depth, seed=trials[0].seed)
        after_resets = seeding.global_state()
        finished(rollouts.run())
        if len(trials) > 1 and not self._copies.swaps_globals and seeding.has_moved(after_resets):
            self._copies.swaps_globals = True  # the episodes took each other's numbers
            return self._run(request, pulse, lost, records=records)
        faulty = np.isin(np.arange(len(trials)), list(source.faults)) & ~rollouts.failed
        rollouts.leave_undecided(faulty)
        if not len(rollouts.unfinished):
            rollouts.depth = max(rollouts.count, 1)
        truncated = rollouts.length[source.was_truncated] - 1
        faults = tuple(source.faults[episode] for episode in np.flatnonzero(faulty).tolist())
        del rollouts.source, rollouts.watch
        rollouts.recorded = []
        return Batch(
            rollouts, faults, frozenset(source.info_keys), int(truncated.min()) if len(truncated) else None
        ), source

    def _question(self, values: Mapping[str, float]) -> Question:
        if self._bound is None or self._bound[0] != values:
            self._bound = values, self._questions.at(values)
        return self._bound[1]


def states_claimed(question: Question) -> int | None:
    """How many states of an episode the claim is about, if it sets a limit."""
    watch = question.watch
    return (watch.within if watch.ends_when_met else None) or question.claim.horizon

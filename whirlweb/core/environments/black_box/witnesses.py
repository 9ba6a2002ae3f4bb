"""A failing episode becomes a counterexample only if its seed fails again, in a new process."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

import numpy as np

from whirlweb.core.engine.simulation.rollouts import Rollouts
from whirlweb.core.environments.black_box.bench import Bench
from whirlweb.core.environments.black_box.claims.question import Question
from whirlweb.core.environments.black_box.episodes.batches import Request, Runner
from whirlweb.core.environments.black_box.running.trials import Trial
from whirlweb.core.environments.black_box.running.workers import apart
from whirlweb.core.environments.black_box.script import script_of
from whirlweb.core.results.evidence import SimulatorRun
from whirlweb.core.results.result import Trace
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.system.replay import Execution

SAME_EPISODE = 1e-6  # relative: a batch of another size may round the policy's sums differently


class Failure(NamedTuple):
    """A trial that failed once, and its row in the batch."""

    trial: Trial
    rollouts: Rollouts[Any]
    row: int
    was_searched: bool


@dataclass(frozen=True, eq=False)
class Witness:
    """A trial that has failed twice, with its second episode."""

    failure: Failure
    trace: Trace
    arguments: Mapping[str, float]
    actions: tuple[Any, ...]
    script: str
    is_the_same: bool  # both times it was the same episode

    def added_to(self, run: SimulatorRun) -> SimulatorRun:
        """The record of a run, with all that it takes to see this episode again."""
        was_searched = self.failure.was_searched
        return replace(
            run, was_searched=was_searched, arguments=self.arguments, actions=self.actions, script=self.script
        )


class _Recorded(Execution):
    """A simulator has more state than it shows, so two states that look alike make no loop."""

    def loops_to(self, index: int) -> bool:
        return False


def witness_of(bench: Bench, question: Question, request: Request, failure: Failure) -> Witness | None:
    """None if the trial does not fail again, or if time runs out."""
    recording, runner = None, Runner(bench.questions, bench.simulator.make)
    with suppress(SpecError):  # it crashed this time
        recording = apart(lambda pulse: runner.record(request, pulse), bench.budget, bench.patience)
    if recording is None or not (again := recording.batch.rollouts).failed[0]:
        return None
    # The replay of every other counterexample judges this one too, with none of the code that watched it.
    marks = question.watch.goal.marks(_Recorded(question.model, cast(Any, recording.states)))
    if marks is None:
        return None
    trial, first = failure.trial, failure.rollouts
    trace = Trace(question.model.parameters, recording.states, seed=trial.seed, **marks)
    arguments = question.freedom.arguments_of(trial)
    is_the_same = again.length[0] == first.length[failure.row] and np.allclose(
        again.last[0], first.last[failure.row], rtol=SAME_EPISODE, atol=SAME_EPISODE
    )
    script = script_of(bench.simulator, question.claim.name, trial.seed, arguments, recording)
    return Witness(failure, trace, arguments, recording.actions, script, bool(is_the_same))

"""From a simulated episode to a trace that has been replayed."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from whirlweb.core.engine.goals.goal import Goal
from whirlweb.core.engine.goals.staying_in_range import StaysInRange
from whirlweb.core.engine.simulation.simulator import Trials
from whirlweb.core.engine.step.loop import Loop
from whirlweb.core.results.result import Trace
from whirlweb.core.runtime.tasks import Task
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.system.replay import Execution, State, replayed_states

STATES_AT_A_TIME = 50  # that are replayed between turns of the other provers


def counterexample(loop: Loop, trials: Trials, row: int, length: int) -> Task[Trace | None]:
    """The episode up to its first failure, which simulation saw after `length` states.

    Replay rounds differently, and an unstable plant magnifies that. So it may fail sooner, later, or not at all.
    """
    goal, states = loop.goal, list[State]()
    guesses = loop.guesses(trials.starts[row], trials.choices[row, :-1])[: goal.horizon]
    replay = replayed_states(loop.model, guesses)
    for wanted in (length, len(guesses)):
        try:
            for state in replay:
                states.append(state)
                if len(states) >= wanted:
                    break
                if len(states) % STATES_AT_A_TIME == 0:
                    yield
            for count in _suspect_lengths(loop, states, trials.choices[row]):
                if (marks := goal.marks(execution := Execution(loop.model, states[:count]))) is not None:
                    return execution.trace(**marks)
        except SpecError:  # an index out of bounds, in a state that the system does not have
            return None
    return goal.judge_before_escape(guesses[: len(states) + 1]) if 0 < len(states) < len(guesses) else None


def escape(loop: Loop, trials: Trials, row: int, length: int) -> Trace | None:
    """The episode up to the state that is out of range, which follows its first `length`."""
    goal: Goal = StaysInRange(loop.model, loop.goal.horizon)
    return goal.judge(loop.guesses(trials.starts[row], trials.choices[row, :length]))


def replayed(loop: Loop, trials: Trials, row: int, length: int) -> Task[list[State]]:
    """The episode's first states, or as many of them as replay."""
    states = []
    try:
        for state in replayed_states(loop.model, loop.guesses(trials.starts[row], trials.choices[row, : length - 1])):
            states.append(state)
            if len(states) % STATES_AT_A_TIME == 0:
                yield
    except SpecError:
        pass
    return states


def _suspect_lengths(loop: Loop, states: Sequence[State], choices: np.ndarray) -> list[int]:
    """The first few lengths at which the watch fails on these states. Judging every prefix would take too long."""
    if not states:
        return []
    flat = np.array([state.flat for state in states])
    points = loop.step.run(np.hstack([flat[:, loop.varying], choices[: len(states)]]))
    signals = {name: points.holds(name) for name in loop.step.conditions}
    lengths, waited = [], np.zeros(1, dtype=np.int64)
    for index in range(len(states)):
        row = {name: values[index : index + 1] for name, values in signals.items()}
        fails, waited = loop.watch.standing(np.array([index + 1]), waited, row.__getitem__)
        bad_step = row["bad_step"][0] and loop.watch.judges_step(index + 1) and index + 1 < len(states)
        lengths += [index + 1] * bool(fails[0]) + [index + 2] * bool(bad_step)
    return lengths[:3]

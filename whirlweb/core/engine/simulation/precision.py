"""Whether a counterexample is still one when the network's file, in its own precision, drives the plant."""

from __future__ import annotations

from itertools import chain, islice, repeat
from weakref import WeakKeyDictionary

from whirlweb.core.engine.goals.goal import Goal
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.results.result import Trace
from whirlweb.core.runtime.tasks import Task
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.system.replay import Execution, RuntimeState, State, completed

EXTRA_SHARE = 0.5  # of a counterexample's length: a failure that comes this much later is still the same failure
EXTRA_STATES = 10  # on top of that
STATES_AT_A_TIME = 50  # between turns of the other provers

# The search asks, and then the check on the verdict asks again.
_answers = WeakKeyDictionary[Trace, bool]()


def survives_rounding(goal: Goal, trace: Trace) -> Task[bool]:
    """Runs the episode again from its start and with its choices, with onnxruntime's outputs fed back at every step.

    An unstable loop magnifies the file's rounding, so the two episodes may part though each step agrees.
    """
    has_feedback = any(each.in_step for each in goal.model.next_state.assignments)
    if len(trace.states) == 1 or not has_feedback or not goal.model.network.arithmetic:
        return True
    if trace not in _answers:
        try:
            _answers[trace] = yield from _fails_again(goal, trace)
        except (SpecError, NetworkError):  # it came to a state that the system does not have, which shows nothing
            _answers[trace] = True
    return _answers[trace]


def _fails_again(goal: Goal, trace: Trace) -> Task[bool]:
    model, is_lasso = goal.model, trace.loop_start is not None
    guesses = [model.layout.flat(state) for state in trace.states]
    longest = len(guesses) if is_lasso else int((1 + EXTRA_SHARE) * len(guesses)) + EXTRA_STATES
    states = list[State]()
    execution = Execution(model, states)
    for guess in islice(chain(guesses, repeat(guesses[-1])), min(longest, goal.complete_at or longest)):
        previous = states[-1] if states else None
        plan = model.next_state if previous else model.initial_state
        states.append(completed(model, plan, guess, previous, RuntimeState))
        has_ended = model.system.terminal is not None and execution.shows(model.system.terminal, len(states) - 1)
        may_fail = has_ended or (goal.span is not None and len(states) >= min(goal.span, len(guesses)))
        if may_fail and goal.marks(execution) is not None:
            return True
        if has_ended:
            return False
        if len(states) % STATES_AT_A_TIME == 0:
            yield
    return is_lasso and goal.survives(execution, trace)

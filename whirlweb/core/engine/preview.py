"""A quick look at a system while it is being edited: a few executions, and whatever is plainly wrong."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from whirlweb.core.circuit.inline import Template
from whirlweb.core.engine import wording
from whirlweb.core.engine.context import Context
from whirlweb.core.engine.goals.forms import goal_of
from whirlweb.core.engine.goals.goal import Goal
from whirlweb.core.engine.obligations.domains import check_domains
from whirlweb.core.engine.options import Options
from whirlweb.core.engine.preparation.widening import states_that_matter
from whirlweb.core.engine.preparation.working_ranges import with_working_ranges
from whirlweb.core.engine.progress import Progress
from whirlweb.core.engine.simulation.drawing import DrawnLoop, DrawnSimulator
from whirlweb.core.policies.lowering.network import Network
from whirlweb.core.results.result import Trace
from whirlweb.core.runtime.scheduler import Scheduler
from whirlweb.core.runtime.tasks import Budget, Task, within
from whirlweb.core.solvers.available import installed, pool
from whirlweb.core.solvers.cascade import Solver
from whirlweb.core.solvers.query import Query, Sat, Unsat
from whirlweb.core.spec.model import Problem
from whirlweb.core.system.binder import model_for
from whirlweb.core.system.model import Model
from whirlweb.core.system.replay import Execution, replayed_states

SAMPLED_EPISODES = 64  # of which the longest are shown
DEEPEST_ATTACK_STATES = 8  # a deeper attack would not answer while the user is still typing


@dataclass(frozen=True)
class Preview:
    """What a quick look found."""

    executions: tuple[Trace, ...] = ()
    contradiction: str | None = None  # why no execution starts, or none takes a step
    violation: Trace | None = None  # replayed, like any counterexample


def preview(problem: Problem, network: Network, *, runs: int = 5, steps: int = 20, timeout: float = 3.0) -> Preview:
    """A few executions, and any plain fault. Finding none promises nothing. Raises SpecError as a check would."""
    model = model_for(problem, network, Template(network.circuit, network.tensors))
    budget = Budget.of(timeout)
    scheduler = Scheduler(budget, pool)
    context = Context(Solver(scheduler, installed()[:1]), budget, Options(timeout=timeout))
    latest = deque([Preview()], maxlen=1)
    latest.extend(scheduler.drive(within(budget, _look(context, model, problem, runs, steps))))
    return latest[0]


def _look(context: Context, model: Model, problem: Problem, runs: int, steps: int) -> Task[None]:
    """Yields a better preview whenever it has one."""
    solver, progress = context.solver, Progress(goal_of(model, problem.property))
    run = progress.executions
    if not model.system.sources:  # where draws follow their distributions, only a state that is reached counts
        visited = yield from with_working_ranges(model, states_that_matter(problem.property), generosity=0)
        yield from check_domains(solver, visited, problem.property)
    for count in (1, 2) if model.system.transition and problem.property.horizon != 1 else (1,):
        if isinstance((yield from solver.solve(Query(run.circuit, run.conditions(count)))), Unsat):
            yield Preview(contradiction=wording.why_vacuous(count > 1, count, model.system)[0])
            return
    if model.system.sources:
        executions = _drawn(DrawnLoop(progress.goal, problem.property.claimed), steps, runs)
    else:
        guesses = yield from _guesses(solver, progress, steps, runs)
        executions = [execution for states in guesses if (execution := Execution.replayed(model, states))]
    yield (shown := Preview(tuple(execution.trace() for execution in executions)))
    if violation := _violation(progress.goal, executions):
        yield replace(shown, violation=violation)


def _drawn(loop: DrawnLoop, steps: int, runs: int) -> list[Execution]:
    """A few episodes whose draws follow their distributions."""
    simulator = DrawnSimulator(loop, steps)
    simulator.reset(runs, seed=0)
    trials = zip(simulator.trials.starts, simulator.trials.choices, strict=True)
    episodes = (list(replayed_states(loop.model, loop.guesses(start, choices[:-1]))) for start, choices in trials)
    return [Execution(loop.model, states) for states in episodes if states]


def _guesses(solver: Solver, progress: Progress, steps: int, runs: int) -> Task[list[np.ndarray]]:
    """The states of a few long executions, `[state, element]`, which have yet to be replayed."""
    guesses = (yield from progress.episodes.sample(SAMPLED_EPISODES, steps))[:runs]
    run, count = progress.executions, 2 * len(guesses[0]) if guesses else 1
    while count <= min(steps, DEEPEST_ATTACK_STATES):  # conditions that chance rarely meets
        if not isinstance(answer := (yield from solver.guess(Query(run.circuit, run.conditions(count)))), Sat):
            break
        guesses = [run.states(run.frames(count), answer.point[None])[0], *guesses[: runs - 1]]
        count *= 2
    return list({states.tobytes(): states for states in guesses}.values())


def _violation(goal: Goal, executions: list[Execution]) -> Trace | None:
    longest = min(max((len(execution.states) for execution in executions), default=0), goal.horizon or 10**9)
    for count in range(1, longest + 1):
        for execution in executions:
            prefix = Execution(goal.model, execution.states[:count])
            if (marks := goal.marks(prefix)) is not None:
                return prefix.trace(**marks)
    return None

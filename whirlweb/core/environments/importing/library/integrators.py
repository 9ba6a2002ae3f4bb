"""SciPy's `odeint` and `solve_ivp`. The user's function is run once, on a solution that is on its way."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from whirlweb.core.environments.importing.errors import Gap, NotUnderstood
from whirlweb.core.environments.importing.library.registry import models
from whirlweb.core.environments.importing.memory import contents
from whirlweb.core.environments.importing.memory.contents import grid, items, new_array, plain
from whirlweb.core.environments.importing.memory.events import Drawing, Event, Failure, Integration, Overrun, Rejection
from whirlweb.core.environments.importing.memory.heap import CONTENT, objects
from whirlweb.core.environments.importing.memory.world import World
from whirlweb.core.environments.importing.terms.integrals import Integral, flowing, flowing_terms
from whirlweb.core.environments.importing.terms.rewriting import Values, difference, leaves
from whirlweb.core.environments.importing.terms.term import Term, all_of, as_kind, as_term, unknown, walk

BETWEEN = "This reads the solution of a differential equation between its ends.", "Use its last value alone."
CHOSEN_TIMES = 8  # stands for the number of times that `solve_ivp` chooses, all unknown but the first and the last
Rates = Callable[[np.ndarray, Term], Any]  # the user's function, of the solution and the time


@models("scipy.odeint")
def _odeint(
    world: World, func: Any, y0: Any, t: Any, args: Any = (), *, tfirst: Any = False, full_output: Any = 0, **_: Any
) -> Any:
    def rates(solution: np.ndarray, time: Term) -> Any:
        return world.call(func, *((time, solution) if plain(world, tfirst) else (solution, time)), *items(world, args))

    solution = new_array(world, _solution(world, rates, y0, _numbers(world, t)), float)
    return (solution, world.unknown("This is the solver's own report.")) if plain(world, full_output) else solution


@models("scipy.solve_ivp")
def _solve_ivp(
    world: World,
    fun: Any,
    t_span: Any,
    y0: Any,
    method: Any = None,
    t_eval: Any = None,
    *,
    args: Any = None,
    **more: Any,
) -> Any:
    if more.get("events") is not None or more.get("vectorized"):
        raise NotUnderstood(
            "solve_ivp has no model with `events` or `vectorized`.", "Test for the event after the step."
        )

    def rates(solution: np.ndarray, time: Term) -> Any:
        return world.call(fun, time, solution, *(() if args is None else items(world, args)))

    start, end = _numbers(world, t_span)
    times = [start, *[world.unknown(*BETWEEN)] * (CHOSEN_TIMES - 2), end] if t_eval is None else _numbers(world, t_eval)
    rows = _solution(world, rates, y0, [start, *times])[1:]
    found = world.new(SimpleNamespace())
    fields: dict[str, Any] = {"y": new_array(world, rows.T, float), "t": new_array(world, objects(times, (-1,)), float)}
    fields |= {name: world.unknown("This is the solver's own report.") for name in ("message", "nfev", "njev", "nlu")}
    for name, value in (fields | {"success": True, "status": 0, "sol": world.unknown(*BETWEEN)}).items():
        world.write(found, name, value)
    return found


def _numbers(world: World, value: Any) -> list[Term]:
    return [as_kind(each, "real") for each in grid(world, value)[0].flat]


def _solution(world: World, rates_at: Rates, y0: Any, times: Sequence[Term]) -> np.ndarray:
    """`[time, element]`, known at the first time and the last."""
    starts, line = _numbers(world, y0), world.line
    if gap := next((term.gap for term in (*starts, times[0], times[-1]) if term.gap), None):
        raise NotUnderstood(gap)
    if any(term.op == "flowed" for term in walk(*starts)):
        raise NotUnderstood(
            "This goes on from an earlier solution in the same step.", "Solve it once for the whole step."
        )
    taken = {each.turn for each in world.events if isinstance(each, Integration) and world.bounds(each.condition)[1]}
    turn, rates = min(set(range(len(taken) + 1)) - taken), _rates(world, rates_at, len(starts), times[0])
    integral = Integral(all_of(world.path), difference(times[-1], times[0]), tuple(starts), tuple(rates), turn)
    world.events.append(Integration(world.path, line, turn, world.namespace))
    ends = integral.ends()
    if not leaves(walk(*starts, *rates, integral.span), "variable", "action", "draw", "unknown"):
        for term in (*starts, *rates, integral.span):
            world.fixed(term)
        ends = list(map(as_term, integral.solved(Values())))
    between = [world.unknown(*BETWEEN)] * len(starts)
    rows = [starts if difference(time, times[0]).bounds == (0, 0) else between for time in times[:-1]]
    return objects([each for row in (*rows, ends) for each in row], (len(times), len(starts)))


def _rates(world: World, rates_at: Rates, size: int, first_time: Term) -> list[Term]:
    """What the function returns. The solver calls it many times, so whatever it writes is unknown, to itself too."""
    line, mark = world.line, len(world.events)
    gap = Gap("The function that this solves keeps something from one call to the next.", line, "Return it instead.")
    for _ in range(2):
        del world.events[mark:]
        before, known = dict(world.store), set(world.born)
        solution = new_array(world, objects([flowing(at) for at in range(size)], (size,)), float)
        rates = _numbers(world, rates_at(solution, first_time + flowing(None)))
        is_older = lambda holder: holder in known or holder not in world.born  # noqa: B023, E731
        changed = [cell for cell, value in world.store.items() if is_older(cell[0]) and before.get(cell) is not value]
        for holder, name in changed:
            if name == CONTENT:
                contents.forget(world, world.holders[holder], gap)
            else:
                world.write(world.holders[holder], name, unknown(gap))
        if not changed:
            break
    if len(rates) != size:
        world.throw(ValueError("there is not one rate for each element"))
    world.events[mark:] = [kept for event in world.events[mark:] if (kept := _outside(event, gap))]
    return rates


def _outside(event: Event, gap: Gap) -> Event | None:
    """What is left of an event in the function, for the step around it."""
    if isinstance(event, Drawing | Integration):
        what = "draws" if isinstance(event, Drawing) else "solves another"
        advice = "Do that before, and pass the result in."
        raise NotUnderstood(Gap(f"The function of a differential equation {what}.", event.line, advice))
    if not flowing_terms(event.path):
        return event
    if isinstance(event, Overrun | Rejection):
        raise NotUnderstood(Gap("A loop or a count depends on the solution of a differential equation.", event.line))
    return replace(event, path=(unknown(gap, "truth"),)) if isinstance(event, Failure) else None

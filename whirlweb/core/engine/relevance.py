"""What mattered: after a proof, the conditions that it can do without."""

from __future__ import annotations

from dataclasses import replace

from whirlweb.core.engine.context import Context
from whirlweb.core.engine.goals.forms import goal_of
from whirlweb.core.engine.obligations.ranges import check_ranges
from whirlweb.core.engine.obligations.rounding_limits import excess_rounding
from whirlweb.core.engine.portfolio import decide
from whirlweb.core.engine.progress import Progress
from whirlweb.core.results.result import Relevance
from whirlweb.core.runtime.tasks import Task
from whirlweb.core.spec.expressions.syntax import Expr, StateRef, walk
from whirlweb.core.spec.model import Property
from whirlweb.core.spec.wording import as_stated
from whirlweb.core.system.model import Model

SECTIONS = ("assume", "initial", "transition")
LEAST_SECONDS = 5.0  # that a proof with fewer conditions may take
SLOWDOWN_FACTOR = 5  # or this many times the original's time, if that is more


def find_relevance(context: Context, model: Model, claim: Property, seconds: float) -> Task[Relevance]:
    """The conditions that the proof needs, and those that can all go at once. `seconds` is what the proof took.

    It drops one condition after another, and takes each back only if the proof then fails or takes too long.
    """
    entries = [(section, condition) for section in SECTIONS for condition in getattr(model.system, section)]
    needed, unneeded = list[Expr](), list[Expr]()
    for done, (section, condition) in enumerate(entries):
        allowance = min(
            max(LEAST_SECONDS, SLOWDOWN_FACTOR * seconds), 2 * context.budget.left / (len(entries) - done + 1)
        )
        aside = replace(context.aside("relevance", allowance), solver=context.solver.afresh())
        wider = model.changed(**{section: tuple(c for c in getattr(model.system, section) if c is not condition)})
        progress = Progress(goal_of(wider, claim))
        result = yield from decide(aside, progress)
        if result.verdict == "proved":
            result = yield from check_ranges(aside, progress, result)
        holds = result.verdict == "proved" and not result.warnings
        holds = holds and not (yield from excess_rounding(aside.solver, wider, claim))
        (unneeded if holds else needed).append(condition)
        model = wider if holds else model
    free = _variables(unneeded) - _variables(needed)
    return Relevance(
        needed=tuple(as_stated(condition, model.system) for condition in needed),
        unneeded=tuple(as_stated(condition, model.system) for condition in unneeded),
        free_variables=tuple(variable.name for variable in model.system.variables if variable.name in free),
    )


def _variables(conditions: list[Expr]) -> set[str]:
    return {node.name for node in walk(*conditions) if isinstance(node, StateRef)}

"""The engine's entry point: one property of a spec, on one network, as a stream of events."""

from __future__ import annotations

import time
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

from whirlweb.core.engine import wording
from whirlweb.core.engine.context import Context
from whirlweb.core.engine.options import Options
from whirlweb.core.engine.parameters.search import find_tipping_point
from whirlweb.core.engine.parameters.sweep import check_each_value
from whirlweb.core.engine.property_check import check_one
from whirlweb.core.engine.relevance import find_relevance
from whirlweb.core.policies.lowering.network import Network
from whirlweb.core.results import summaries
from whirlweb.core.results.events import Decided, Event, Finished, Probed
from whirlweb.core.results.result import Caveat, Result
from whirlweb.core.runtime.memory import keep_freed_memory
from whirlweb.core.runtime.scheduler import Scheduler
from whirlweb.core.runtime.tasks import Budget, Task
from whirlweb.core.solvers.available import installed, pool
from whirlweb.core.solvers.cascade import Solver
from whirlweb.core.spec.document import Spec
from whirlweb.core.spec.model import Property
from whirlweb.core.system.binder import Binder
from whirlweb.core.system.dynamics import with_word_of_dynamics
from whirlweb.core.system.model import Model
from whirlweb.core.system.readings import with_readings


def check(
    spec: Spec,
    network: Network,
    name: str,
    options: Options | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    cancelled: Callable[[], bool] = lambda: False,
    earlier: Sequence[Probed] = (),
) -> Generator[Event | Decided, None, None]:
    """The check's events. Raises SpecError for a spec that makes no sense. Closing the generator stops its solvers.

    `earlier` are the probes of an interrupted attempt at this very check. A search or a sweep goes on from them.
    """
    keep_freed_memory()
    options, started = options or Options(), time.monotonic()
    budget = Budget.of(options.timeout, cancelled)
    scheduler = Scheduler(budget, pool)
    wanted = [solver for solver in installed() if options.solver in ("auto", solver)]
    solver = Solver(scheduler, wanted or installed())
    if options.solver != "highs" and "marabou" not in installed():
        solver.trouble.append(wording.NO_MARABOU)
    binder = Binder(spec, network, name, overrides or {})
    model, claim = binder.at({})

    def worded(result: Result) -> Result:
        trouble = tuple(Caveat("solver", message) for message in dict.fromkeys(solver.trouble))
        result = replace(result, property=name, seconds=time.monotonic() - started, warnings=result.warnings + trouble)
        result = with_word_of_dynamics(result, spec, model.declared, claim)
        summary = summaries.of_result(result, claim, model.system)
        return with_readings(replace(result, summary=summary), spec, network)

    with closing(scheduler.drive(_check(Context(solver, budget, options), binder, model, claim, earlier))) as events:
        for event in events:
            yield type(event)(worded(event.result)) if isinstance(event, Decided | Finished) else event


def _check(context: Context, binder: Binder, model: Model, claim: Property, earlier: Sequence[Probed]) -> Task[None]:
    """Ends with `Finished`."""
    started, cancelled = time.monotonic(), context.budget.cancelled
    if claim.sweep or claim.search:  # a map is of one system
        context = replace(context, options=replace(context.options, map=False))
    if claim.sweep:
        result = yield from check_each_value(context, binder, claim, claim.sweep, earlier)
    elif claim.search:
        result = yield from find_tipping_point(context, binder, claim.search, earlier)
    else:
        result = yield from check_one(context, model, claim)
    if cancelled():
        result = _after_cancel(result)
    elif context.options.explain and result.verdict == "proved" and not (claim.sweep or result.chance):
        yield Decided(result)
        if result.search and result.search.proved_at is not None:
            model, claim = binder.at({result.search.parameter: result.search.proved_at})
        relevance = yield from find_relevance(context, model, claim, time.monotonic() - started)
        result = result if cancelled() else replace(result, relevance=relevance)
    yield Finished(result)


def _after_cancel(result: Result) -> Result:
    """What stands of a result that a cancel cut short. A proof does not, as it may not have been vetted."""
    if result.verdict == "violated":
        return result
    stopped = Result(verdict="unknown", limit="cancelled", reason=wording.CANCELLED, cleared=result.cleared)
    kept = ["failed_induction", "simulation", "reach"]
    if result.search or result.sweep:  # each value's own verdict stands
        kept += ["search", "sweep", "trace", "warnings", "tolerance"]
    if result.verdict == "unknown":
        kept += ["map", "proved_share", "chance", "rare_failure"]
    return replace(stopped, **{key: getattr(result, key) for key in kept})

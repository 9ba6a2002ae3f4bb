"""The entry point: one property of a spec, put to a real simulator, as a stream of events."""

from __future__ import annotations

import time
from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from dataclasses import replace
from typing import Any

from whirlweb.core.engine import wording as engine_wording
from whirlweb.core.engine.chance.progress import Stake
from whirlweb.core.engine.options import Options
from whirlweb.core.environments.black_box import wording
from whirlweb.core.environments.black_box.bench import Bench
from whirlweb.core.environments.black_box.claims.question import Questions
from whirlweb.core.environments.black_box.claims.restating import Restatement
from whirlweb.core.environments.black_box.simulator import RealSimulator
from whirlweb.core.environments.black_box.testing import ClaimTest
from whirlweb.core.environments.black_box.varying import check_each_value, find_the_limit
from whirlweb.core.policies.lowering.network import Network
from whirlweb.core.results.events import Event, Finished
from whirlweb.core.runtime.tasks import Budget
from whirlweb.core.spec.document import Spec, VnnlibSpec
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.system.readings import with_readings


def questions_of(
    spec: Spec, network: Network, name: str, overrides: Mapping[str, Any], simulator: RealSimulator
) -> Questions:
    """A property as the simulator can answer it. Raises SpecError, NetworkError or SpecError for bad input."""
    if isinstance(spec, VnnlibSpec):
        raise SpecError("A VNN-LIB query is about the network alone, and has no use for a simulator.", spec.place())
    spec.parameters(name)  # which refuses an unknown property
    spec.check_overrides(overrides, spec.property_names)
    restatement = Restatement(spec, name)
    arguments = restatement.first_arguments(overrides)
    for key in arguments.keys() & simulator.arguments.keys():
        raise SpecError(
            f"The spec gives the simulator's argument {key!r}, and so does the run.", spec.place("simulator")
        )
    return Questions(restatement, network, simulator.interface(network, arguments), overrides)


def check_in_simulator(
    questions: Questions, simulator: RealSimulator, options: Options, cancelled: Callable[[], bool] = lambda: False
) -> Generator[Event, None, None]:
    """The verdict is `violated`, `likely` or `unknown`. Closing the generator ends its workers."""
    started, claim = time.monotonic(), questions.problem.property
    bench = Bench(simulator, questions, options, Budget.of(options.timeout, cancelled))
    with closing(bench.workers):
        if claim.sweep:
            result = yield from check_each_value(bench, claim.sweep)
        elif claim.search:
            result = yield from find_the_limit(bench, claim.search)
        else:
            result = yield from ClaimTest(bench, {}, Stake()).run(bench.budget)
    if cancelled() and result.verdict == "unknown":
        result = replace(result, limit="cancelled", reason=engine_wording.CANCELLED, advice=None)
    if result.chance:  # that of all the values together
        result = replace(result, chance=replace(result.chance, error=Stake().error))
    seconds, summary = time.monotonic() - started, wording.summary(result, claim, simulator.name)
    result = replace(result, property=questions.name, seconds=seconds, summary=summary)
    yield Finished(with_readings(result, questions.spec, questions.network))

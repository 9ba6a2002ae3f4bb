"""What `whirl verify` does: load everything, check each property on each network, report."""

from __future__ import annotations

import json
import sys
from argparse import Namespace
from collections.abc import Callable
from contextlib import AbstractContextManager, closing, nullcontext
from itertools import product
from typing import TYPE_CHECKING

from whirlweb.api import NO_SIMULATOR_ON_A_SERVER, Parameters, Result, Settings, Verifier
from whirlweb.cli import files, terminal
from whirlweb.cli.arguments import UsageError, arguments_of, networks_of, parameters_of, statistics_of, weights_of
from whirlweb.cli.status import Status, status_of
from whirlweb.cli.stopping import backstop, interruption
from whirlweb.core.results.events import Event, Finished
from whirlweb.core.spec.document import VnnlibSpec
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.text import printable
from whirlweb.remote.errors import ServerError

if TYPE_CHECKING:
    from whirlweb.core.environments.black_box.simulator import RealSimulator


def run(request: Namespace) -> Status:
    simulator = _simulator(request)
    verifiers, names, parameters = _load(request, simulator)
    files.require_writable(
        request,
        [request.spec, *(path for verifier in verifiers for path in verifier.files), *(request.recording or ())],
    )
    checks = list(product(names, verifiers))
    comparing = len(verifiers) > 1
    results: list[Result] = []
    with interruption() as interrupted:
        for number, (name, verifier) in enumerate(checks, start=1):
            label = f"{name} on {verifier.network_path}" if comparing else name
            counted = f"{label} ({number} of {len(checks)})" if len(checks) > 1 else label
            try:
                results.append(_check(verifier, name, parameters, simulator, request, counted, interrupted))
            except ServerError as error:
                if not interrupted():
                    raise
                print(f"error: {printable(str(error))}", file=sys.stderr)
                return Status.INTERRUPTED
            if not request.json:
                if url := results[-1].url:
                    print(printable(url), file=sys.stderr, flush=True)
                terminal.show_result(results[-1], label)
            if interrupted():
                break
    files.write_reports(request, results)
    if request.json:
        print(json.dumps({"results": [result.as_json() for result in results]}))
    elif len(checks) > 1:
        terminal.show_totals(results, skipped=len(checks) - len(results), comparing=comparing)
    return Status.INTERRUPTED if interrupted() else status_of([result.verdict for result in results])


def _simulator(request: Namespace) -> RealSimulator | None:
    if request.gym is None:
        if request.argument:
            raise UsageError("--argument is for the environment of --gym.")
        return None
    if request.server is not None:
        raise UsageError(
            f"--gym does not go with --server: {NO_SIMULATOR_ON_A_SERVER}. Use --html to share the result."
        )
    if request.map or request.explain:
        raise UsageError("--map and --explain are about proofs, and --gym gives none.")
    from whirlweb.core.environments.black_box.simulator import RealSimulator

    return RealSimulator(request.gym, arguments_of(request))


def _load(request: Namespace, simulator: RealSimulator | None) -> tuple[list[Verifier], list[str], Parameters]:
    """Finds all bad input before any solver starts."""
    parameters = parameters_of(request)
    paths = request.network or [None]
    policies = dict(pairs := list(zip(paths, statistics_of(request, len(paths)), strict=True)))
    if len(set(pairs)) > len(policies):
        raise UsageError("One --network is given twice, with different --statistics. Check each by itself.")
    _check_filing(request, len(policies))
    verifiers = [
        Verifier(
            request.spec,
            path,
            output=request.output,
            statistics=statistics,
            normalise=request.normalise,
            **weights_of(request),
            recording=request.recording,
            networks=networks_of(request),
            server=request.server,
            series=request.series,
            step=request.step,
        )
        for path, statistics in policies.items()
    ]
    spec = verifiers[0].spec
    if request.result_file and (len(verifiers) > 1 or not isinstance(spec, VnnlibSpec)):
        raise UsageError("--result-file needs a .vnnlib file and one network.")
    names = list(dict.fromkeys(request.property or spec.property_names))
    if not names:
        raise SpecError("There is nothing to check. Add a claim under 'properties'.", spec.place())
    spec.check_overrides(parameters, names)
    for verifier, name in product(verifiers, names):
        try:
            verifier.meaning(name, parameters=parameters, env=simulator)
        except SpecError as error:
            if len(verifiers) == 1:
                raise
            raise UsageError(f"{error} (With the network {verifier.network_path}.)") from None
    return verifiers, names, parameters


def _check_filing(request: Namespace, networks: int) -> None:
    if request.series is None and request.step is None:
        return
    if request.server is None:
        raise UsageError("--series and --step need --server.")
    if request.series is None or request.step is None:
        raise UsageError("--series and --step go together.")
    if not request.series.strip():
        raise UsageError("--series needs a name.")
    if networks > 1:
        raise UsageError("--series takes one network at each step, and several --network are given.")


def _check(
    verifier: Verifier,
    name: str,
    parameters: Parameters,
    simulator: RealSimulator | None,
    request: Namespace,
    label: str,
    stop: Callable[[], bool],
) -> Result:
    settings = {key: getattr(request, key) for key in Settings.__annotations__}
    settings = {key: value for key, value in settings.items() if value is not None}
    events = verifier.events(name, parameters=parameters, env=simulator, cancelled=stop, **settings)
    # A server keeps the time itself, and a wait in its queue does not count. A simulator runs in other processes.
    deadline = backstop(events, request.timeout, stop) if request.server is None and not simulator else nullcontext()
    with closing(events), _progress(label, request.timeout) as show, deadline:
        while not isinstance(event := next(events), Finished):
            show(event)
    assert isinstance(event.result, Result)
    return event.result


def _progress(label: str, timeout: float) -> AbstractContextManager[Callable[[Event], None]]:
    if not sys.stderr.isatty():
        return nullcontext(lambda event: None)
    from whirlweb.cli.progress import live_progress

    return live_progress(label, timeout)

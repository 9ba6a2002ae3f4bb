"""The results of runs that the engine could not finish itself."""

from typing import Any

from django.utils import timezone
from pydantic import TypeAdapter

from verification.models import Run
from whirlweb.common import limits
from whirlweb.core.results.events import Probed
from whirlweb.core.results.findings import with_findings
from whirlweb.core.results.result import Limit, Result, as_json
from whirlweb.core.spec.document import parse_spec
from whirlweb.core.spec.errors import SpecError


def cancelled(run: Run) -> dict[str, Any]:
    return _unknown(run, "Cancelled before a verdict.", "The run was cancelled.", "Run it again.", "cancelled")


def bad_input(run: Run, message: str) -> dict[str, Any]:
    return _unknown(run, "This spec cannot be checked on this network.", message, "Correct the spec and run it again.")


def no_network(run: Run, message: str) -> dict[str, Any]:
    return _unknown(run, "The network could not be fetched.", message, "Run it again once the file is back.")


def out_of_time(run: Run) -> dict[str, Any]:
    reason = f"The time limit of {run.engine_options.timeout:g} seconds was reached."
    return _unknown(run, "Stopped at the time limit.", reason, "Run it again with a longer limit.", "timeout")


def out_of_memory(run: Run) -> dict[str, Any]:
    return _unknown(
        run,
        "Stopped at the memory limit.",
        f"The run needed more than {limits.RUN_MEGABYTES:,} MB of memory.",
        "Lower the depth limit, narrow the ranges, or start the server with a larger WHIRL_RUN_MB.",
    )


def crashed(run: Run, error: Exception) -> dict[str, Any]:
    return _unknown(
        run,
        "Stopped by an internal error.",
        f"The check failed with {type(error).__name__}.",  # its text may name the server's files
        "The server's log has the details. Trying the other solver may get round it.",
    )


def lost(run: Run) -> dict[str, Any]:
    return _unknown(
        run,
        "Stopped after repeated interruptions.",
        f"The process that ran it died {limits.RUN_ATTEMPTS} times.",
        "See whether the machine is restarting or short of memory, then run it again.",
    )


def _unknown(run: Run, summary: str, reason: str, advice: str, limit: Limit | None = None) -> dict[str, Any]:
    result = Result(
        property=run.property_name,
        verdict="unknown",
        summary=summary,
        reason=reason,
        advice=advice,
        limit=limit,
        cleared=run.cleared,
        seconds=(timezone.now() - run.started).total_seconds() if run.started else 0.0,
    )
    return as_json(_with_findings(run, result))


def _with_findings(run: Run, result: Result) -> Result:
    """A search or a sweep keeps what it had found."""
    probes: list[dict[str, Any]] = []
    for event in run.events.values_list("data", flat=True) if run.started else ():
        if event["type"] == "started":
            probes = []
        elif event["type"] == "probed":
            probes.append(event)
    if not probes or (shape := run.network_shape) is None:
        return result
    try:
        claim = parse_spec(run.revision.text).problem(run.property_name, shape, run.overrides).property
    except SpecError:  # an earlier version started it, and took a spec that this one refuses
        return result
    return with_findings(result, claim, TypeAdapter(list[Probed]).validate_python(probes))

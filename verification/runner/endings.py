"""The results of runs that the engine could not finish itself."""

from functools import cache
from typing import Any

from django.utils import timezone
from pydantic import TypeAdapter

from verification.models import Run
from whirlweb.common import limits
from whirlweb.core.results.events import Covered, Estimated, Event, Probed, Simulated
from whirlweb.core.results.findings import Findings
from whirlweb.core.results.result import Limit, Result, as_json
from whirlweb.core.results.stored import result_from_json
from whirlweb.core.spec.document import parse_spec
from whirlweb.core.spec.errors import SpecError
from whirlweb.version import __version__

# The events that a result is made from.
FINDINGS = {"probed": Probed, "covered": Covered, "simulated": Simulated, "estimated": Estimated}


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


def completed(run: Run, result: dict[str, Any]) -> dict[str, Any]:
    """The engine's own result, unless an earlier attempt had a verdict and this one only ran out of time for it."""
    is_late = result["verdict"] == "unknown" and result["limit"] == "timeout"
    decided = findings_of(run).decided if run.attempts > 1 and result["verdict"] != "violated" else None
    if decided and (is_late or decided.verdict == "violated"):  # a replayed counterexample stands, whatever else does
        return _unknown(run, "", "The run was interrupted, and did not get as far again.", "")
    return result


def findings_of(run: Run) -> Findings:
    """What the run has found over all its attempts. After an upgrade, those of the earlier version do not count."""
    findings, is_current = Findings(), True
    for event in run.events.values_list("data", flat=True):
        if event["type"] == "started":
            is_current = event.get("version") == __version__
        elif is_current and event["type"] == "decided":
            findings.decided = result_from_json(run.result)
        elif is_current and event["type"] in FINDINGS:
            findings.note(_reader(event["type"]).validate_python(event))
    return findings


def _with_findings(run: Run, result: Result) -> Result:
    if (shape := run.network_shape) is None:
        return result
    try:
        problem = parse_spec(run.revision.text).problem(run.property_name, shape, run.overrides)
    except SpecError:  # an earlier version started it, and took a spec that this one refuses
        return result
    return findings_of(run).kept_in(result, problem)


@cache
def _reader(kind: str) -> TypeAdapter[Event]:
    return TypeAdapter(FINDINGS[kind])

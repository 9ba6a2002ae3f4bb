"""A stored run, in the form that the report package draws."""

from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

from django.http import Http404, HttpRequest

from networks.services import local_path
from verification.bindings import pinned_files
from verification.models import Run
from whirlweb.core.report.drawing import text
from whirlweb.core.report.episodes.standing import telling_states
from whirlweb.core.report.trace.execution import Execution
from whirlweb.core.report.verdict.case import Case
from whirlweb.core.report.verdict.ladder import progress_of
from whirlweb.core.report.verdict.premises import premises_of
from whirlweb.core.report.verdict.sheet import Sheet
from whirlweb.core.results.findings import with_map_so_far
from whirlweb.core.results.stored import result_from_json
from whirlweb.core.spec.document import parse_spec
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.system.other_files import Files

spec_of = lru_cache(maxsize=32)(parse_spec)  # a live page asks for the same text again and again


def sheet_of(run: Run, sweep_point: int | None = None, region: int | None = None) -> Sheet:
    progress = progress_of(run.events.values_list("data", flat=True), running=run.status == Run.Status.RUNNING)
    result = result_from_json(run.result) if run.result else None
    problem = case = None
    if shape := run.network_shape:
        with suppress(SpecError):  # then the result says what is wrong
            spec = spec_of(run.revision.text)
            problem = spec.problem(run.property_name, shape, run.overrides)
            if result and not run.is_finished:
                result = with_map_so_far(result, progress.covered, problem.system)
            case = Case(spec, shape, result, run.overrides) if result else None
    sheet = Sheet(run.property_name, progress, problem, result, case, sweep_point, provenance_of(run), region)
    premises = premises_of(spec_of(run.revision.text), run.property_name, run.overrides) if problem else ""
    state = result.verdict if result and not run.is_finished else run.state
    return replace(sheet, premises=premises, state=state, outdated=run.reasons_to_check_again)


def chosen_point(request: HttpRequest, run: Run) -> int | None:
    """The position of the sweep's value that the address asks for."""
    return asked_position(request, "point", len((run.result or {}).get("sweep") or ()))


def chosen_region(request: HttpRequest, run: Run) -> int | None:
    """The position of the map's red region that the address asks for."""
    regions = ((run.result or {}).get("map") or {}).get("regions") or ()
    asked = asked_position(request, "region", len(regions))
    return asked if asked is not None and regions[asked]["trace"] else None


def asked_position(request: HttpRequest, key: str, count: int) -> int | None:
    asked = request.GET.get(key, "")
    return int(asked) if asked.isdecimal() and len(asked) < 10 and int(asked) < count else None


def cleared_of(run: Run) -> int:
    """The states in which there is no counterexample, or 0 while that says nothing."""
    if not run.cleared or (shape := run.network_shape) is None:
        return run.cleared
    try:
        problem = spec_of(run.revision.text).problem(run.property_name, shape, run.overrides)
    except SpecError:
        return 0
    return telling_states(run.cleared, problem.property)


def shown_point(run: Run, asked: int | None) -> int | None:
    """Unless asked for another value, a sweep's page shows the first counterexample."""
    points = (run.result or {}).get("sweep") or ()
    return next((at for at, point in enumerate(points) if point["trace"]), None) if asked is None else asked


def execution_of(request: HttpRequest, run: Run, role: str) -> tuple[Case, Execution]:
    shape = run.network_shape
    if shape is None or not run.result or (run.failure and not run.result["trace"]):
        raise Http404
    case = Case(spec_of(run.revision.text), shape, result_from_json(run.result), run.overrides)
    execution = case.executions(chosen_point(request, run), chosen_region(request, run)).get(role)
    if execution is None:
        raise Http404
    return case, execution


def files_of_run(run: Run) -> Files:
    return Files(run.revision.text, local_path(run.network), run.output, pinned_files(run.pinned))


def settings_of(run: Run) -> list[str]:
    return [f"{name} = {text.array(value, 15)}" for name, value in run.overrides.items()]


def provenance_of(run: Run) -> dict[str, str]:
    options = run.engine_options
    depth = "" if options.goes_deeper else f"depth limit {options.max_k:,}, "
    facts = {
        "Network": run.network.name,
        "Network SHA-256": run.network.sha256,
        "Output tensor": run.output,
        **{
            label: value
            for pin in run.pinned
            for label, value in (
                (f"Network {pin.name}", pin.network.name),
                (f"SHA-256 of {pin.name}", pin.network.sha256),
            )
        },
        "Spec": f"{run.revision.spec.name}, revision {run.revision.number}",
        "Parameters set": ", ".join(settings_of(run)),
        "Options": (
            f"time limit {options.timeout:g} s, {depth}solver {options.solver}, engine {options.engine}"
            + (f", seed {options.seed}" if options.seed else "")
            + (", with a map of the starts" if options.map else "")
        ),
        "Versions": ", ".join(f"{name} {version}" for name, version in run.versions.items()),
        "Finished": f"{run.finished:%Y-%m-%d %H:%M} UTC" if run.finished else "",
        "Command": run.command,
    }
    return {label: value for label, value in facts.items() if value}

"""A run's page, the same for a member and for whoever holds a share link."""

import json
import zlib
from typing import Any
from uuid import UUID

from django.contrib.auth.decorators import login_not_required
from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpRequest, HttpResponse, JsonResponse
from django.http.request import RawPostDataException
from django.shortcuts import render
from django.template.loader import render_to_string
from django.utils import timezone
from django.views.decorators.http import require_POST, require_safe

from verification.access import view_run
from verification.environment.checks import check_of_run
from verification.models import Run
from verification.viewer.examples import notice_of
from verification.viewer.forms import finer_map, limit_reached, longer_limit
from verification.viewer.lemmas import lemma_offer
from verification.viewer.sheets import (
    asked_position,
    chosen_point,
    chosen_region,
    execution_of,
    files_of_run,
    settings_of,
    sheet_of,
)
from verification.viewer.tabs import Tab
from whirlweb.common import sandbox
from whirlweb.common.errors import Refused
from whirlweb.core.report.trace import whatif
from whirlweb.core.report.trace.panel import Panel
from whirlweb.core.report.verdict.sheet import Sheet
from whirlweb.core.results.chance import in_a_line
from whirlweb.core.results.result import HOLDING
from whirlweb.core.runtime.deferred import Deferred
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.text import counted, first_states, percent
from whirlweb.documents.replay_script import onnx_name

STEPS_EITHER_WAY = 40  # explained along with the one that is asked for, so that the arrow keys seldom wait


@login_not_required
@require_safe
def page(request: HttpRequest, pk: UUID) -> HttpResponse:
    return render(request, "viewer/run.html", _context(request, pk))


@login_not_required
@require_safe
def live(request: HttpRequest, pk: UUID) -> HttpResponse:
    """The parts of the page that change while the run goes on."""
    return render(request, "viewer/run_live.html", _context(request, pk))


@login_not_required
@require_safe
def steps(request: HttpRequest, pk: UUID, role: str) -> HttpResponse:
    """What is said of some steps of a trace that is too long to come with them all."""
    _, execution = execution_of(request, view_run(request, pk).subject, role)
    near = asked_position(request, "near", len(execution)) if "near" in request.GET else 0
    if near is None:
        raise Http404
    numbers = range(max(0, near - STEPS_EITHER_WAY), min(near + STEPS_EITHER_WAY + 1, len(execution)))
    return render(request, "report/steps.html", {"steps": Panel(execution).steps(numbers), "shown": None})


@login_not_required
@require_POST
def ask(request: HttpRequest, pk: UUID, role: str) -> HttpResponse:
    """The network's answer in one of a trace's states, with values changed."""
    viewing = view_run(request, pk)
    if not viewing.may_download_network:  # enough answers would give the network away
        raise PermissionDenied("This link does not include the network.")
    run = viewing.subject
    _, execution = execution_of(request, run, role)
    system = execution.problem.system
    try:
        step, values = _question(request, len(execution))
        variables = whatif.changed_state(system, values)
        job = Deferred("verification.viewer.probe", "completed_state")
        parameters = {**run.overrides, **execution.trace.parameters}
        state = sandbox.call(
            job, files_of_run(run), run.property_name, parameters, variables, execution.successor(step)
        )
        outcome = whatif.outcome_of(execution, step, state)
    except (ValueError, SpecError, Refused) as error:
        return JsonResponse({"error": str(error)}, status=400)
    return JsonResponse({"html": render_to_string("viewer/outcome.html", {"outcome": outcome})})


def _question(request: HttpRequest, states: int) -> tuple[int, Any]:
    try:
        question = json.loads(request.body)
    except (ValueError, RecursionError, RawPostDataException):  # the last is a form, which has been read already
        question = None
    match question:
        case {"step": int(step), "state": values} if 0 <= step < states:
            return step, values
    raise ValueError(f"Expected JSON with a step from 0 to {states - 1} and a state.")


def _context(request: HttpRequest, pk: UUID) -> dict[str, Any]:
    viewing = view_run(request, pk)
    run = viewing.subject
    point, region = chosen_point(request, run), chosen_region(request, run)
    sheet = sheet_of(run, point, region)
    opening = viewing.query_opening
    with_point = f"{opening}point="
    trace_query = viewing.query if point is None else f"{with_point}{point}"
    wants_map, is_stopped = run.engine_options.map, run.cancelled or bool(run.failure)
    is_current = run.is_finished and not run.outdated
    has_starts_to_map = sheet.reach is not None and sheet.reach.has_several_starts
    return {
        "viewing": viewing,
        "run": run,
        "sheet": sheet,
        "notice": notice_of(run, sheet.result),
        "checked": check_of_run(run),
        "settings": settings_of(run),
        "other_files": [(pin, onnx_name(pin.name, run.others)) for pin in run.pinned],
        "place": (place := run.place or 0),
        "tab": _tab(run, sheet, place),
        "elapsed": (timezone.now() - run.started).total_seconds() if run.started else 0,
        "point_url": with_point if run.is_finished else "",
        "trace_query": trace_query if region is None else f"{opening}region={region}",
        "may_ask": viewing.may_download_network,
        "sees_batch": run.batch_id and (viewing.link is None or viewing.link.batch_id),
        "entry": getattr(run, "entry", None) if viewing.link is None or viewing.link.series_id else None,
        "is_unsettled": is_current and (run.state not in (*HOLDING, "violated") or is_stopped or limit_reached(run)),
        "longer": longer_limit(run) if viewing.can_edit else None,
        "offers_map": is_current and has_starts_to_map and not (sheet.varied or wants_map),
        "lacks_map": wants_map and run.verdict not in ("", "vacuous") and not is_stopped and sheet.map is None,
        "adding": "" if run.is_finished or not run.result else _what_is_added(run),
        "traces_mark": _traces_mark(run),
        "finer_map": finer_map(run),
        "faster": run.engine_options.engine == "paper" and limit_reached(run) == "timeout",
        "lemma": lemma_offer(run) if viewing.can_edit and is_current else None,
    }


def _what_is_added(run: Run) -> str:
    return "finding what mattered" if run.result["verdict"] == "proved" else "mapping the starts"


def _traces_mark(run: Run) -> int:
    """Changes with the traces. While it stays, a live page leaves their viewers alone, at the step that was chosen."""
    result = run.result or {}
    return zlib.crc32(json.dumps([result.get("trace"), result.get("sample")]).encode())


def _tab(run: Run, sheet: Sheet, place: int) -> Tab:
    heading, cleared = sheet.heading, sheet.standing.cleared
    tried = len({probe.value for probe in sheet.progress.probes})  # a sweep comes back to its hard values
    aside = sheet.progress.aside and f"Now asking: {sheet.progress.aside}"
    if sheet.result:
        summary = sheet.summary
        heading += "" if run.is_finished else f", still {_what_is_added(run)}"
    elif run.state == "queued":
        summary = "Waiting in the queue." if place > 1 else "This run starts next."
    elif sheet.varied:
        summary = f"{counted(tried, 'value')} of {sheet.varied} checked so far."
        violated = {probe.value for probe in sheet.progress.probes if probe.verdict == "violated"}
        if violated and not sheet.bracket:
            summary += f" It is violated at {len(violated):,} of them."
    elif sheet.chance and sheet.chance.chance.allowed is not None:
        summary = in_a_line(sheet.chance.chance)
    elif share := sheet.standing.proved_share:
        heading = f"Running, {percent(share)} proved"
        rest = f" No counterexample in {first_states(cleared)}." if cleared else ""
        summary = f"It is proved for {percent(share)} of the starts so far.{rest}"
    elif cleared:
        heading = f"Running, k = {cleared}"
        doing = aside or "Looking deeper, and for a proof."
        summary = f"No counterexample in {first_states(cleared)}. {doing}"
    elif sheet.problem:
        summary = aside or "Looking for a counterexample, and for a proof."
    else:
        summary = "Loading the network."
    return Tab(sheet.tone, f"{heading}: {run.name}", summary)

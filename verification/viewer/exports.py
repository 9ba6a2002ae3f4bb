"""Results and traces as files."""

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any
from uuid import UUID

from django.contrib.auth.decorators import login_not_required
from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpRequest, HttpResponse
from django.utils.http import content_disposition_header
from django.utils.text import slugify
from django.views.decorators.http import require_safe

from verification.access import asked_pin, view_batch, view_run
from verification.environment.checks import NOT_CHECKED, Standing, check_of_run
from verification.models import DeletedRun, Run
from verification.viewer.sheets import chosen_point, chosen_region, execution_of, files_of_run, provenance_of, sheet_of
from verification.viewer.table import deleted_of, runs_of
from whirlweb.common import sandbox
from whirlweb.common.errors import Refused
from whirlweb.core.engine.provenance import provenance
from whirlweb.core.report.trace.exports import csv_table, trace_csv, trace_json, trace_svg
from whirlweb.core.report.trace.panel import Panel
from whirlweb.core.report.verdict.sheet import Sheet
from whirlweb.core.runtime.deferred import Deferred
from whirlweb.core.spec.model import POLICY
from whirlweb.core.text import counted
from whirlweb.documents.html import sheets_document
from whirlweb.documents.replay_script import onnx_name, replay_script

CONTENT_TYPES = {
    "html": "text/html; charset=utf-8",
    "csv": "text/csv; charset=utf-8",
    "py": "text/x-python; charset=utf-8",
    "json": "application/json",
    "svg": "image/svg+xml",
    "onnx": "application/octet-stream",
}
COLUMNS = (
    "property",
    "network",
    "sha256",
    "verdict",
    "k",
    "seconds",
    "proved_at",
    "violated_at",
    "summary",
    "model_check",
    "chance_estimate",
    "chance_low",
    "chance_high",
)


@login_not_required
@require_safe
def run_result(request: HttpRequest, pk: UUID, kind: str) -> HttpResponse:
    run = view_run(request, pk).subject
    return _results([run], run.name, kind, point=chosen_point(request, run), region=chosen_region(request, run))


@login_not_required
@require_safe
def batch_results(request: HttpRequest, pk: UUID, kind: str) -> HttpResponse:
    batch = view_batch(request, pk).subject
    return _results(runs_of(batch), batch.name, kind, deleted=deleted_of(batch))


@login_not_required
@require_safe
def run_trace(request: HttpRequest, pk: UUID, role: str, kind: str) -> HttpResponse:
    run = view_run(request, pk).subject
    case, execution = execution_of(request, run, role)
    match kind:
        case "svg":
            content = trace_svg(Panel(execution, case.varied))
        case "csv":
            content = trace_csv(execution)
        case "json":
            content = trace_json(execution)
        case "py":
            return _file(replay_script(execution, run.others), "replay", kind)
        case _:
            raise Http404
    return _file(content, f"{run.name[:60]}-{role}", kind)


@login_not_required
@require_safe
def run_onnx(request: HttpRequest, pk: UUID) -> HttpResponse:
    viewing = view_run(request, pk)
    if not viewing.may_download_network:
        raise PermissionDenied("This link does not include the network.")
    run = viewing.subject
    job = Deferred("verification.viewer.probe", "runnable_onnx")
    name = pin.name if (pin := asked_pin(request, run)) else POLICY
    return _file(sandbox.call(job, files_of_run(run), name), onnx_name(name, run.others).removesuffix(".onnx"), "onnx")


def _results(
    runs: Sequence[Run],
    name: str,
    kind: str,
    *,
    point: int | None = None,
    region: int | None = None,
    deleted: Sequence[DeletedRun] = (),
) -> HttpResponse:
    """Every run has its line, even if it is unfinished or deleted, so that a part never reads as the whole."""
    unfinished = [run for run in runs if not run.is_finished]
    if len(unfinished) == len(runs):
        raise Refused("There is no result to download yet.")
    missing = {"unfinished": [_of_unfinished(run) for run in unfinished], "deleted": [*map(_of_deleted, deleted)]}
    missing = {why: lines for why, lines in missing.items() if lines}
    match kind:
        case "html":
            title = runs[0].revision.spec.name
            if missing:
                title += f" (without {' and '.join(counted(len(missing[why]), f'{why} result') for why in missing)})"
            content = sheets_document(title, [_sheet(run, point, region) for run in runs])
        case "json":
            content = json.dumps(
                {"results": [result_json(run) for run in runs if run.is_finished], **missing}, indent=1
            )
        case "csv":
            lines = [_line(run) if run.is_finished else _of_unfinished(run) for run in runs] + missing.get(
                "deleted", []
            )
            content = csv_table([COLUMNS, *([line.get(column) for column in COLUMNS] for line in lines)])
        case _:
            raise Http404
    return _file(content, name, kind)


def result_json(run: Run) -> dict[str, Any]:
    """As `whirl verify --json` has it, with the run's state. The provenance also has the page's labelled lines."""
    record = provenance(
        spec=run.revision.text.encode(),
        network_sha256=run.network.sha256,
        output=run.output,
        parameters=run.overrides,
        options=run.engine_options,
        versions=run.versions,
    )
    record["networks_sha256"] = {name: other.sha256 for name, other in run.others.items()}
    return {
        **run.result,
        "state": run.state,
        "check_again": run.reasons_to_check_again,
        "model_check": _model_check(run).as_json(),
        "network": run.network.name,
        "provenance": record | provenance_of(run),
    }


def _model_check(run: Run) -> Standing:
    return check_of_run(run) or Standing("unchecked", NOT_CHECKED)


def _sheet(run: Run, point: int | None, region: int | None) -> Sheet:
    checked = _model_check(run)
    return replace(sheet_of(run, point, region), model_check=(checked.tone, checked.sentence))


def _names(run: Run) -> dict[str, str]:
    return {"property": run.property_name, "network": run.network.name, "sha256": run.network.sha256}


def _line(run: Run) -> dict[str, Any]:
    """Its verdict is the one that its badge shows."""
    line = {**run.result, **(run.result.get("search") or {}), **_names(run), "verdict": run.state}
    line |= {f"chance_{key}": value for key, value in (run.result.get("chance") or {}).items()}
    line["model_check"] = _model_check(run).sentence
    if run.outdated:
        why = " ".join(run.reasons_to_check_again)
        line["summary"] = f"Its proofs need checking again. {why} An earlier version said: “{line['summary']}”"
    return line


def _of_unfinished(run: Run) -> dict[str, str]:
    return _names(run) | {"verdict": run.state, "summary": "This run had not finished."}


def _of_deleted(run: DeletedRun) -> dict[str, str]:
    names = {"property": run.property_name, "network": run.network_name, "sha256": run.sha256}
    verdict = f" Its verdict was {run.state}." if run.state else ""
    return names | {"verdict": "deleted", "summary": f"This result was deleted.{verdict}"}


def _file(content: str | bytes, name: str, kind: str) -> HttpResponse:
    if kind == "csv" and isinstance(content, str) and not content.isascii():
        content = "\ufeff" + content  # or a spreadsheet guesses another encoding
    response = HttpResponse(content, content_type=CONTENT_TYPES[kind])
    response["Content-Disposition"] = content_disposition_header(True, f"{slugify(name)[:80] or 'result'}.{kind}") or ""
    return response

"""The page of runs that were started together: a spec's properties, or a comparison of networks."""

from typing import Any
from uuid import UUID

from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe

from verification.access import view_batch
from verification.viewer.table import table_of
from verification.viewer.tabs import Tab


@login_not_required
@require_safe
def page(request: HttpRequest, pk: UUID) -> HttpResponse:
    return render(request, "viewer/batch.html", _context(request, pk))


@login_not_required
@require_safe
def live(request: HttpRequest, pk: UUID) -> HttpResponse:
    return render(request, "viewer/batch_live.html", _context(request, pk))


def _context(request: HttpRequest, pk: UUID) -> dict[str, Any]:
    viewing = view_batch(request, pk)
    batch = viewing.subject
    table = table_of(batch)
    tab = Tab(table.state, f"{table.summary}: {batch.name}", f"{table.summary}.")
    return {"viewing": viewing, "batch": batch, "table": table, "tab": tab}

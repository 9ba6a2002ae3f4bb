"""A team's networks, specs, runs and tables: searched, filtered and paged."""

from typing import Any

from django import forms
from django.db.models import Count, Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe

from networks.access import get_network
from verification.access import get_spec
from verification.models import Revision, Run
from verification.runner import queue
from verification.selectors import listed_runs
from whirlweb.common import limits
from whirlweb.library.paging import Page, page_of
from whirlweb.teams.access import current_team

UNFINISHED = "unfinished"
VERDICTS = ("proved", "violated", "unknown", "vacuous")


class Filters(forms.Form):
    q = forms.CharField(required=False, max_length=limits.NAME_LENGTH)
    verdict = forms.ChoiceField(
        required=False,
        choices=[("", "Any verdict"), *((each, each.capitalize()) for each in (*VERDICTS, UNFINISHED))],
        widget=forms.Select({"aria-label": "Verdict"}),
    )
    spec = forms.UUIDField(required=False)
    network = forms.UUIDField(required=False)
    page = forms.IntegerField(required=False, min_value=1, max_value=10**6)

    def __init__(self, request: HttpRequest) -> None:
        super().__init__(request.GET)
        self.is_valid()  # what is not valid is left out of `cleaned_data`, and so filters nothing

    @property
    def words(self) -> list[str]:
        return self.cleaned_data.get("q", "").split()[:10]

    @property
    def any_set(self) -> bool:
        return any(value for name, value in self.cleaned_data.items() if name != "page")

    def page_of(self, rows: QuerySet[Any]) -> Page:
        return page_of(rows, self.cleaned_data.get("page") or 1)


@require_safe
def networks(request: HttpRequest) -> HttpResponse:
    filters = Filters(request)
    rows = current_team(request).networks.select_related("uploaded_by").defer("description")
    for word in filters.words:
        rows = rows.filter(Q(name__icontains=word) | Q(filename__icontains=word) | Q(sha256__startswith=word.lower()))
    return _render(request, "networks", filters, filters.page_of(rows.order_by("-created")))


@require_safe
def specs(request: HttpRequest) -> HttpResponse:
    filters = Filters(request)
    rows = current_team(request).specs.select_related("network").defer("network__description")
    for word in filters.words:
        rows = rows.filter(Q(name__icontains=word) | Q(network__name__icontains=word))
    return _render(request, "specs", filters, filters.page_of(rows.order_by("-updated")))


@require_safe
def runs(request: HttpRequest) -> HttpResponse:
    filters = Filters(request)
    # These come first, as an address that names one of them belongs to its team.
    spec = get_spec(request, pk) if (pk := filters.cleaned_data.get("spec")) else None
    network = get_network(request, pk) if (pk := filters.cleaned_data.get("network")) else None
    team = current_team(request)
    rows = listed_runs(team)
    for word in filters.words:
        rows = rows.filter(
            Q(name__icontains=word)
            | Q(revision__in=Revision.objects.filter(spec__team=team, spec__name__icontains=word))
            | Q(network__in=team.networks.filter(name__icontains=word))
        )
    if verdict := filters.cleaned_data.get("verdict"):
        rows = rows.filter(verdict="" if verdict == UNFINISHED else verdict)
    if spec:
        rows = rows.filter(revision__in=spec.revisions.all())
    if network:
        rows = rows.filter(network=network)
    page = filters.page_of(rows)
    places = queue.places() if any(run.status == Run.Status.QUEUED for run in page.rows) else {}
    for run in page.rows:
        run.listed_place = places.get(run.pk)
    live = not all(run.is_finished for run in page.rows)
    return _render(request, "runs", filters, page, spec=spec, network=network, live=live)


@require_safe
def batches(request: HttpRequest) -> HttpResponse:
    filters = Filters(request)
    rows = current_team(request).batches.select_related("started_by")
    for word in filters.words:
        rows = rows.filter(name__icontains=word)
    page = filters.page_of(rows.order_by("-created"))
    counts = Run.objects.filter(batch__in=page.rows).values_list("batch", "verdict").annotate(count=Count("pk"))
    tally = {(batch, verdict): count for batch, verdict, count in counts}
    for batch in page.rows:
        batch.tally = [(each, tally[batch.pk, each]) for each in (*VERDICTS, "") if (batch.pk, each) in tally]
    return _render(request, "batches", filters, page, live=any(not verdict for _, verdict in tally))


def _render(request: HttpRequest, name: str, filters: Filters, page: Page, **context: Any) -> HttpResponse:
    return render(request, f"library/{name}.html", {"filters": filters, "page": page, **context})

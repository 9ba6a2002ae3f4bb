"""A team's networks, specs, runs, tables and series: searched, filtered and paged."""

from typing import Any
from uuid import UUID

from django import forms
from django.core.paginator import Page, Paginator
from django.db.models import Count, Max, Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe

from networks.access import get_network
from networks.models import StoredNetwork
from verification.access import get_spec
from verification.models import Revision, Run, SeriesEntry
from verification.picking import NetworkField, NetworksField
from verification.runner import queue
from verification.selectors import listed_runs, uses
from verification.states import OUTDATED, words_for
from whirlweb.common import limits
from whirlweb.library.searching import mentions
from whirlweb.teams.access import current_team
from whirlweb.teams.models import Team

PAGE_SIZE = 25
MOST_WORDS = 10  # of a search
# As the badges read: `unknown` is not a run that was cancelled, or that failed.
STATES = {
    "proved": Q(verdict="proved", outdated__isnull=True),
    OUTDATED: Q(outdated__isnull=False),  # also a sweep that is violated, and has such proofs of other values
    "likely": Q(verdict="likely"),
    "violated": Q(verdict="violated"),
    "unknown": Q(verdict="unknown", cancelled=False, failure=""),
    "vacuous": Q(verdict="vacuous"),
    "cancelled": Q(verdict="unknown", cancelled=True),
    "failed": Q(verdict="unknown") & ~Q(failure=""),
    "unfinished": Q(verdict=""),
}


class Filters(forms.Form):
    q = forms.CharField(required=False, max_length=limits.NAME_LENGTH)
    verdict = forms.ChoiceField(
        required=False,
        choices=[("", "Any verdict"), *((each, words_for(each).capitalize()) for each in STATES)],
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
        return self.cleaned_data.get("q", "").split()[:MOST_WORDS]

    @property
    def any_set(self) -> bool:
        return any(value for name, value in self.cleaned_data.items() if name != "page")

    def page_of(self, rows: QuerySet[Any]) -> Page:
        """The page that is asked for. Rows are counted only as far as the next one, so a long list is as quick."""
        number = self.cleaned_data.get("page") or 1
        return Paginator(rows[: number * PAGE_SIZE + 1], PAGE_SIZE).get_page(number)


def networks_named(team: Team, words: list[str]) -> QuerySet[StoredNetwork]:
    """Those that have every word in their name or their file's, or at the start of their hash."""
    rows = team.networks.all()
    for word in words:
        rows = rows.filter(mentions(word, "name", "filename") | Q(sha256__startswith=word.lower()))
    return rows


@require_safe
def network_choices(request: HttpRequest) -> HttpResponse:
    """A picker's choices after a search. Ticks stay, and a single choice moves to the first network that is found."""
    team, name = current_team(request), request.GET.get("field", "")
    words = request.GET.get(f"{name}-search", "").replace("\0", "")[: limits.NAME_LENGTH].split()[:MOST_WORDS]
    found = networks_named(team, words)
    field = NetworksField() if "several" in request.GET else NetworkField()
    field.offer(team.networks.all(), found)
    is_kept = "several" in request.GET or not words or not found.exists()
    form = forms.Form(initial={name: request.GET.getlist(name) if is_kept else []}, use_required_attribute=False)
    form.fields[name] = field
    return HttpResponse(form[name].as_widget())


@require_safe
def networks(request: HttpRequest) -> HttpResponse:
    filters = Filters(request)
    rows = networks_named(current_team(request), filters.words).select_related("uploaded_by")
    return _render(request, "networks", filters, filters.page_of(rows.order_by("-created")))


@require_safe
def specs(request: HttpRequest) -> HttpResponse:
    filters = Filters(request)
    rows = current_team(request).specs.select_related("network")
    for word in filters.words:
        rows = rows.filter(mentions(word, "name", "network__name"))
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
            mentions(word, "name", "property_name")
            | Q(revision__in=Revision.objects.filter(mentions(word, "spec__name"), spec__team=team))
            | Q(network__in=team.networks.filter(mentions(word, "name")))
        )
    if verdict := filters.cleaned_data.get("verdict"):
        rows = rows.filter(STATES[verdict])
    if spec:
        rows = rows.filter(revision__in=spec.revisions.all())
    if network:
        rows = rows.filter(uses(network.pk))
    page = filters.page_of(rows)
    places = queue.places() if any(run.status == Run.Status.QUEUED for run in page) else {}
    for run in page:
        run.listed_place = places.get(run.pk)
    live = not all(run.is_finished for run in page)
    return _render(request, "runs", filters, page, spec=spec, network=network, live=live)


@require_safe
def batches(request: HttpRequest) -> HttpResponse:
    filters = Filters(request)
    rows = current_team(request).batches.select_related("started_by")
    for word in filters.words:
        rows = rows.filter(mentions(word, "name"))
    page = filters.page_of(rows.order_by("-created"))
    counters = {f"is_{state}": Count("pk", filter=condition) for state, condition in STATES.items()}
    counts: dict[UUID, Any] = {
        row["batch"]: row for row in Run.objects.filter(batch__in=list(page)).values("batch").annotate(**counters)
    }
    for batch in page:
        tally = {state: counts[batch.pk][f"is_{state}"] for state in STATES if batch.pk in counts}
        batch.tally = {state: count for state, count in (tally | {"deleted": len(batch.deleted_runs)}).items() if count}
    return _render(request, "batches", filters, page, live=any("unfinished" in batch.tally for batch in page))


@require_safe
def series(request: HttpRequest) -> HttpResponse:
    filters = Filters(request)
    rows = current_team(request).series.select_related("started_by")
    for word in filters.words:
        rows = rows.filter(mentions(word, "name"))
    page = filters.page_of(rows.order_by("-created"))
    entries = SeriesEntry.objects.filter(series__in=list(page)).values("series")
    outdated = Count("run", filter=Q(is_outdated=True))
    counted = entries.annotate(count=Count("step", distinct=True), last=Max("step"), outdated=outdated)
    extents = {row["series"]: row for row in counted}
    for each in page:
        each.extent = extents.get(each.pk)
    return _render(request, "series", filters, page)


def _render(request: HttpRequest, name: str, filters: Filters, page: Page, **context: Any) -> HttpResponse:
    return render(request, f"library/{name}.html", {"filters": filters, "page": page, **context})

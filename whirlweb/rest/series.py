from datetime import datetime
from typing import Any
from uuid import UUID

from django.http import HttpRequest
from ninja import Query, Router
from pydantic import BaseModel, Field

from verification.access import get_series
from verification.models import Series as StoredSeries
from whirlweb.common.addresses import public_url
from whirlweb.rest.common import Name, Page, Paging, answers, page_of
from whirlweb.series.history import with_states
from whirlweb.teams.access import current_team

router = Router(tags=["Series"])


class Series(BaseModel):
    id: UUID
    name: str
    created: datetime
    url: str = Field(description="Its page.")


class SeriesFilters(Paging):
    name: Name | None = None


class Entry(BaseModel):
    step: int
    property: str
    run: UUID | None
    state: str = Field(description="The verdict, or `unfinished`, `cancelled`, `failed`, `outdated` or `deleted`.")
    deleted_state: str | None = Field(description="What `state` was before the run was deleted.")
    check_again: bool = Field(description="Whether it has proofs that need checking again. Its run says why.")
    limit: float | None = Field(description="The `proved_at` of a search.")
    failure_rate: float | None = Field(
        description="The share of simulated episodes that failed or were undecided, with uniform starts and noise."
    )
    reward: float | None


@router.get("/series", response=answers(Page[Series]))
def list_series(request: HttpRequest, filters: Query[SeriesFilters]) -> object:
    """Newest first. A series is made by starting a run that names it."""
    rows = current_team(request).series.order_by("-created", "pk")
    return page_of(request, rows.filter(name=filters.name) if filters.name else rows, filters, _present)


@router.get("/series/{uuid:pk}", response=answers(Series))
def read_series(request: HttpRequest, pk: UUID) -> object:
    return _present(request, get_series(request, pk))


@router.get("/series/{uuid:pk}/entries", response=answers(Page[Entry]))
def list_entries(request: HttpRequest, pk: UUID, paging: Query[Paging]) -> object:
    """Each property at each step, earliest first."""
    return page_of(request, with_states(get_series(request, pk)), paging, _present_entry)


def _present(request: HttpRequest, series: StoredSeries) -> Series:
    url = public_url(request, series.get_absolute_url())
    return Series(id=series.pk, name=series.name, created=series.created, url=url)


def _present_entry(request: HttpRequest, entry: Any) -> Entry:
    return Entry(
        step=entry.step,
        property=entry.property_name,
        run=entry.run_id,
        state=entry.shown_state if entry.run_id else "deleted",
        deleted_state=None if entry.run_id else entry.state,
        check_again=entry.is_outdated,
        limit=entry.limit,
        failure_rate=entry.failure_rate,
        reward=entry.reward,
    )

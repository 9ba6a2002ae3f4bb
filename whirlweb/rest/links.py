from datetime import datetime
from typing import Literal
from uuid import UUID

from django.http import HttpRequest
from ninja import Query, Router, Status
from pydantic import BaseModel, Field

from verification.access import get_run, get_series
from whirlweb.common.addresses import public_url
from whirlweb.rest.common import Body, Page, Paging, answers, page_of
from whirlweb.sharing import services
from whirlweb.sharing.access import get_link
from whirlweb.sharing.models import Shareable, ShareLink
from whirlweb.teams.access import user_of

router = Router(tags=["Share links"])


class Link(BaseModel):
    id: UUID
    url: str = Field(description="Whoever has it can read the page, without an account.")
    include_network: bool
    expires: datetime | None


class NewLink(Body):
    days: Literal[1, 7, 30] | None = Field(None, description="By default it never expires.")
    include_network: bool = False


@router.get("/runs/{uuid:pk}/links", response=answers(Page[Link]))
def list_run_links(request: HttpRequest, pk: UUID, paging: Query[Paging]) -> object:
    """As on the pages, only those who may make links see them."""
    return page_of(request, get_run(request, pk, edit=True).links.live(), paging, _present)


@router.post("/runs/{uuid:pk}/links", response=answers(Link, 201))
def share_run(request: HttpRequest, pk: UUID, body: NewLink) -> object:
    return _share(request, get_run(request, pk, edit=True), body)


@router.get("/series/{uuid:pk}/links", response=answers(Page[Link]))
def list_series_links(request: HttpRequest, pk: UUID, paging: Query[Paging]) -> object:
    return page_of(request, get_series(request, pk, edit=True).links.live(), paging, _present)


@router.post("/series/{uuid:pk}/links", response=answers(Link, 201))
def share_series(request: HttpRequest, pk: UUID, body: NewLink) -> object:
    """The link also opens each run in the series, and those yet to come. `include_network` gives all their files."""
    return _share(request, get_series(request, pk, edit=True), body)


@router.delete("/links/{uuid:pk}", response=answers(None, 204))
def revoke_link(request: HttpRequest, pk: UUID) -> object:
    services.revoke_link(link=get_link(request, pk)[0])
    return Status(204, None)


def _share(request: HttpRequest, subject: Shareable, body: NewLink) -> object:
    return Status(201, _present(request, services.create_link(subject=subject, user=user_of(request), **dict(body))))


def _present(request: HttpRequest, link: ShareLink) -> Link:
    url = public_url(request, link.get_absolute_url())
    return Link(id=link.pk, url=url, include_network=link.include_network, expires=link.expires)

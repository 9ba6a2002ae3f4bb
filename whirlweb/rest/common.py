"""What all endpoints share: the types of text, the form of a list, and the form of an error."""

from collections.abc import Callable
from typing import Annotated, Any, Generic, TypeVar

from django.core.paginator import EmptyPage, Paginator
from django.db.models import QuerySet
from django.http import HttpRequest
from pydantic import BaseModel, ConfigDict, Field, StringConstraints

from whirlweb.common import limits
from whirlweb.common.addresses import public_url

Item = TypeVar("Item")

NO_NULLS = r"^[^\x00]*$"  # PostgreSQL cannot store one
Text = Annotated[str, StringConstraints(pattern=NO_NULLS)]
Name = Annotated[str, StringConstraints(pattern=NO_NULLS, max_length=limits.NAME_LENGTH)]
Number = Annotated[int, Field(ge=1, le=2**31 - 1)]  # of a revision


class Body(BaseModel):
    """A misspelt key is refused: left out quietly, it would have another question answered."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Error(BaseModel):
    error: str = Field(description="The cause, in a sentence.")


class Paging(BaseModel):
    page: int = Field(1, ge=1, le=10**6)
    per_page: int = Field(50, ge=1, le=200)


class Page(BaseModel, Generic[Item]):
    items: list[Item]
    next: str | None = Field(description="The address of the next page, if there is one.")


def page_of(request: HttpRequest, rows: QuerySet[Any], paging: Paging, present: Callable[..., Any]) -> dict[str, Any]:
    """A `Page` of the rows. One past the end is empty, so that a client which counts pages upwards stops."""
    try:
        page = Paginator(rows, paging.per_page).page(paging.page)
    except EmptyPage:
        return {"items": [], "next": None}
    query = request.GET.copy()
    query["page"] = str(paging.page + 1)
    return {
        "items": [present(request, row) for row in page],
        "next": public_url(request, f"{request.path}?{query.urlencode()}") if page.has_next() else None,
    }


def answers(kind: Any, *statuses: int) -> dict[Any, Any]:
    """An endpoint's answers, for the schema."""
    return {**dict.fromkeys(statuses or (200,), kind), frozenset({400, 401, 403, 404, 422, 429}): Error}

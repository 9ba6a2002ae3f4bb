from dataclasses import dataclass
from typing import Any

from django.db.models import QuerySet

PAGE_SIZE = 25


@dataclass(frozen=True)
class Page:
    """Unlike Django's paginator it never counts the rows, so a long list is as quick as a short one."""

    rows: list[Any]
    number: int
    has_next: bool


def page_of(rows: QuerySet[Any], number: int) -> Page:
    start = (number - 1) * PAGE_SIZE
    found = list(rows[start : start + PAGE_SIZE + 1])
    return Page(found[:PAGE_SIZE], number, len(found) > PAGE_SIZE)

"""What the share menu and the comments card show, both in a whole page and when htmx replaces them."""

from dataclasses import dataclass
from typing import Any
from urllib.parse import urlencode

from django.http import HttpRequest

from verification.access import series_of
from verification.models import Batch, Pin, Run, Series
from verification.viewer.sheets import chosen_point, chosen_region, shown_point, spec_of
from whirlweb.common.addresses import public_url
from whirlweb.core.report.drawing import text
from whirlweb.sharing.forms import LIFETIMES
from whirlweb.sharing.models import Comment, Shareable
from whirlweb.teams.models import Membership, Role

READABLE = {
    Run: "this page and its spec",
    Batch: "this table, each of its results and their spec",
    Series: "this page, and each result in the series with its spec, including those that are added later",
}


def share_panel(request: HttpRequest, subject: Shareable) -> dict[str, Any]:
    table = subject.batch or series_of(subject) if isinstance(subject, Run) else None
    table_links = list(table.links.live()) if table else []
    return {
        "subject": subject,
        "shared_table": table if table_links else None,  # its links open this run too
        "table_noun": "table" if isinstance(table, Batch) else "series",
        "table_gives_network": any(link.include_network for link in table_links),
        "share_route": f"{subject._meta.model_name}-share",
        "links": [(link, public_url(request, link.get_absolute_url())) for link in subject.links.live()],
        "lifetimes": LIFETIMES,
        "readable": READABLE[type(subject)],
        "files": _network_files(subject),
    }


def _network_files(subject: Shareable) -> str:
    """What a link gives away with "Include the network …"."""
    if isinstance(subject, Run):
        return "files: the policy and those beside it" if subject.pinned else "file"
    beside = ", with the networks beside them" if Pin.objects.filter(run__in=subject.runs.all()).exists() else ""
    if isinstance(subject, Series):
        return f"files: every checkpoint in this series, and every one that is added later{beside}"
    count = subject.runs.values("network").distinct().count()
    if count > 1:
        return f"files: all {count:,} in this table{beside}"
    return "files: the policy and those beside it" if beside else "file"


@dataclass(frozen=True)
class Listed:
    comment: Comment
    may_delete: bool
    is_on_page: bool  # it is about the trace that this page shows
    value: str  # of the swept parameter, as "limit = 2"


def comments_panel(request: HttpRequest, run: Run, membership: Membership) -> dict[str, Any]:
    """The address says which of a sweep's values, or of a map's regions, the page shows."""
    point, region = shown_point(run, chosen_point(request, run)), chosen_region(request, run)
    comments = []
    for comment in run.comments.select_related("author"):
        own = shown_point(run, comment.point)
        is_on_page = (own, comment.region) == (point, region)
        comments.append(Listed(comment, may_delete(comment, membership), is_on_page, _value(run, own)))
    query = urlencode({key: value for key, value in {"point": point, "region": region}.items() if value is not None})
    return {"run": run, "comments": comments, "may_comment": membership.can_edit, "query": query and f"?{query}"}


def _value(run: Run, point: int | None) -> str:
    if point is None:
        return ""
    sweep = spec_of(run.revision.text).document.properties[run.property_name].sweep
    return f"{sweep.parameter} = {text.exact(run.result['sweep'][point]['value'])}" if sweep else ""


def may_delete(comment: Comment, membership: Membership) -> bool:
    return membership.role == Role.OWNER or (membership.can_edit and comment.author_id == membership.user_id)

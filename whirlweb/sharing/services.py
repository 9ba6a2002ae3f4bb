"""Every change to share links and comments. Callers have already checked access."""

from datetime import datetime, timedelta

from django.utils import timezone

from verification.models import Run
from verification.runner import live
from whirlweb.common.errors import Refused
from whirlweb.sharing.models import Comment, Shareable, ShareLink
from whirlweb.teams.models import User


def create_link(*, subject: Shareable, user: User, days: int | None = None, include_network: bool = False) -> ShareLink:
    return subject.links.create(created_by=user, expires=_expiry(days), include_network=include_network)


def set_expiry(*, link: ShareLink, days: int | None) -> None:
    link.expires = _expiry(days)
    ShareLink.objects.filter(pk=link.pk).update(expires=link.expires)


def set_network_included(*, link: ShareLink, included: bool) -> None:
    link.include_network = included
    ShareLink.objects.filter(pk=link.pk).update(include_network=included)


def revoke_link(*, link: ShareLink) -> None:
    """Its open sockets are woken, find that they are no longer let in, and close."""
    group = link.batch or link.series
    runs = list(group.runs.exclude(status=Run.Status.FINISHED).values_list("pk", flat=True)) if group else []
    link.delete()
    live.notify(link.run_id, link.batch_id, *runs)


def add_comment(
    *, run: Run, user: User, text: str, step: int | None = None, point: int | None = None, region: int | None = None
) -> Comment:
    """`point` is the position of one of the sweep's values, and `region` of one of the map's red regions."""
    if step is None:
        point = region = None
    elif step >= _trace_length(run, point, region):
        raise Refused(f"This run’s trace has no step {step}.")
    return run.comments.create(author=user, text=text, step=step, point=point, region=region)


def _trace_length(run: Run, point: int | None, region: int | None) -> int:
    """Of that region's trace, or else of the longest that the page of that value shows."""
    result = run.result or {}
    if region is not None:
        return len(result["map"]["regions"][region]["trace"]["states"])
    parts = (result if point is None else result | {"trace": result["sweep"][point]["trace"]}).values()
    states = (part.get("states") for part in parts if isinstance(part, dict))
    return max((len(each) for each in states if isinstance(each, list)), default=0)  # a simulation only counts its own


def _expiry(days: int | None) -> datetime | None:
    return timezone.now() + timedelta(days=days) if days else None

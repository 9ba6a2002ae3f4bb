"""Every change to share links and comments. Callers have already checked access."""

from datetime import datetime, timedelta

from django.utils import timezone

from verification.models import Batch, Run
from verification.runner import live
from whirlweb.common.errors import Refused
from whirlweb.sharing.models import Comment, ShareLink
from whirlweb.teams.models import User


def create_link(
    *, subject: Run | Batch, user: User, days: int | None = None, include_network: bool = False
) -> ShareLink:
    return subject.links.create(created_by=user, expires=_expiry(days), include_network=include_network)


def set_expiry(*, link: ShareLink, days: int | None) -> None:
    link.expires = _expiry(days)
    ShareLink.objects.filter(pk=link.pk).update(expires=link.expires)


def set_network_included(*, link: ShareLink, included: bool) -> None:
    link.include_network = included
    ShareLink.objects.filter(pk=link.pk).update(include_network=included)


def revoke_link(*, link: ShareLink) -> None:
    """Its open sockets are woken, find that they are no longer let in, and close."""
    runs = Run.objects.filter(batch=link.batch_id).values_list("pk", flat=True) if link.batch_id else []
    link.delete()
    live.notify(link.run_id, link.batch_id, *runs)


def add_comment(*, run: Run, user: User, text: str, step: int | None = None) -> Comment:
    if step is not None and step >= _trace_length(run):
        raise Refused(f"This run’s trace has no step {step}.")
    return run.comments.create(author=user, text=text, step=step)


def _trace_length(run: Run) -> int:
    """Of the longest trace that the result shows."""
    result = run.result or {}
    parts = [*result.values(), *(point.get("trace") for point in result.get("sweep") or ())]
    return max((len(part["states"]) for part in parts if isinstance(part, dict) and "states" in part), default=0)


def _expiry(days: int | None) -> datetime | None:
    return timezone.now() + timedelta(days=days) if days else None

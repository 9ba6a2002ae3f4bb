"""Queries that more than one page needs."""

from uuid import UUID

from django.db.models import Q, QuerySet

from verification.models import Pin, Run
from whirlweb.teams.models import Team


def listed_runs(team: Team) -> QuerySet[Run]:
    """Newest first, with all that `library/run_table.html` shows and nothing large."""
    rows = team.runs.select_related("network", "revision__spec", "started_by")
    return (
        rows.prefetch_related("comments")
        .defer("result", "shape", "revision__text", "network__description")
        .order_by("-created")
    )


def uses(network: UUID) -> Q:
    """Of runs: as their policy, or beside it."""
    return Q(network=network) | Q(pk__in=Pin.objects.filter(network=network).values("run"))

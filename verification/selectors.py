"""Queries that more than one page needs."""

from uuid import UUID

from django.db.models import Exists, OuterRef, Q, QuerySet

from networks.models import StoredNetwork
from verification.models import Binding, ModelCheck, Pin, Run, StoredSpec
from whirlweb.teams.models import Team


def listed_runs(team: Team) -> QuerySet[Run]:
    """Newest first, with all that `library/run_table.html` shows and nothing large."""
    rows = team.runs.select_related("network", "revision__spec", "started_by")
    return rows.prefetch_related("comments").defer("result", "shape", "revision__text").order_by("-created")


def uses(network: UUID) -> Q:
    """Of runs: as their policy, or beside it."""
    return Q(network=network) | Q(pk__in=Pin.objects.filter(network=network).values("run"))


def unused(networks: QuerySet[StoredNetwork], but_for: QuerySet[Run] | None = None) -> QuerySet[StoredNetwork]:
    """Those that no run, spec or check against recordings needs. The runs `but_for` do not count."""
    runs = Run.objects.all() if but_for is None else Run.objects.exclude(pk__in=but_for.values("pk"))
    for users in (runs, Pin.objects, StoredSpec.objects, Binding.objects, ModelCheck.objects):
        networks = networks.filter(~Exists(users.filter(network=OuterRef("pk"))))
    return networks

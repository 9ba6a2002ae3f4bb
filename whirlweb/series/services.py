"""Every change to a series. Callers have already checked access."""

from django.db import transaction
from django.utils import timezone

from verification.models import Run, Series, SeriesEntry
from verification.services import check_again
from whirlweb.common.errors import Refused
from whirlweb.teams.models import User

CHECKED_AT_ONCE = 100  # of a series' outdated proofs, so that one press does not fill the team's queue


@transaction.atomic
def file_run(*, run: Run, name: str, step: int, reward: float | None = None) -> SeriesEntry:
    """Call it in the transaction that queues the run, so that the run cannot finish unfiled.

    An earlier run of that property at that step keeps its place until this one has a verdict. A reward stays unless
    another is given.
    """
    if not (name := " ".join(name.split())):
        raise Refused("A series needs a name.")
    series, _ = Series.objects.get_or_create(team=run.team, name=name, defaults={"started_by": run.started_by})
    entry, is_new = SeriesEntry.objects.select_for_update().get_or_create(
        series=series, step=step, property_name=run.property_name, defaults={"run": run, "question": run.question}
    )
    if not is_new:
        entry.successors.add(run)
    entry.reward, entry.updated = entry.reward if reward is None else reward, timezone.now()
    entry.save(update_fields=["reward", "updated"])
    return entry


def check_outdated_again(*, series: Series, user: User) -> None:
    """Queues the latest steps whose proofs need it, and are not being checked already."""
    due = series.entries.filter(is_outdated=True, run__isnull=False, successors=None).order_by("-step")
    for pk in list(due.values_list("run", flat=True)[:CHECKED_AT_ONCE]):
        check_again(run=Run.objects.defer("result").get(pk=pk), user=user)

"""What depends on what: the warning before a deletion, and the deletion itself."""

import time
from collections.abc import Callable
from typing import TypeVar

from django.db import transaction
from django.db.models import Model, Q, QuerySet
from django.template.defaultfilters import pluralize

from networks.models import StoredNetwork
from networks.services import delete_networks
from verification.bindings import bound_in_text
from verification.models import Batch, Run, Series, StoredSpec
from verification.runner import queue
from verification.selectors import listed_runs, unused, uses
from whirlweb.sharing.models import Comment, ShareLink
from whirlweb.teams.models import Team

Deletable = Team | StoredNetwork | StoredSpec | Batch | Series | Run

Row = TypeVar("Row", bound=Model)
Outcome = TypeVar("Outcome")

NAMED_TABLES = 5
ROWS_AT_ONCE = 25
TURN_SECONDS = 0.3
PAUSE_SECONDS = 0.12  # a writer that waits for SQLite tries again every tenth of a second


def consequences(subject: Deletable) -> list[str]:
    """What else a deletion would change, in sentences."""
    runs = _runs_of(subject)
    doomed_batches = Batch.objects.filter(pk__in=runs.values("batch")).exclude(
        pk__in=Run.objects.filter(batch__in=runs.values("batch")).exclude(pk__in=runs).values("batch")
    )
    altered_batches = Batch.objects.filter(pk__in=runs.values("batch")).exclude(pk__in=doomed_batches)
    links = ShareLink.objects.live().filter(Q(run__in=runs) | Q(batch__in=doomed_batches))
    if isinstance(subject, Series):
        links |= subject.links.live()
    elif isinstance(subject, Team):
        links |= ShareLink.objects.live().filter(series__team=subject)
    altered_series = Series.objects.filter(entries__run__in=runs).exclude(pk=subject.pk).distinct()
    counts = [
        (0 if isinstance(subject, Run) else runs.count(), "run{s} will be deleted."),
        (0 if isinstance(subject, Batch) else doomed_batches.count(), "table{s} will be deleted."),
        (runs.exclude(status=Run.Status.FINISHED).count(), "unfinished run{s} will be stopped."),
        (Comment.objects.filter(run__in=runs).count(), "comment{s} will be deleted."),
        (links.count(), "shared link{s} will stop working."),
        (0 if isinstance(subject, Team) else altered_series.count(), "series will show these results as deleted."),
    ]
    match subject:
        case Team():
            counts[:0] = [
                (subject.networks.count(), "network{s} will be deleted."),
                (subject.specs.count(), "spec{s} will be deleted."),
            ]
            counts.append((subject.memberships.count() - 1, "other member{s} will lose the team."))
        case StoredNetwork():
            beside = runs.exclude(network=subject).count()
            counts.insert(1, (beside, "of them used this network beside another policy."))
            counts.append((len(_specs_of(subject)), "spec{s} will stay, and need another network."))
        case StoredSpec():
            counts.insert(0, (subject.revisions.count(), "revision{s} will be deleted."))
            counts.append((subject.drafts.count(), "unsaved draft{s} will be lost."))
    counted = [f"{count:,} {text.format(s=pluralize(count))}" for count, text in counts if count]
    return counted + _losses(altered_batches, runs)


def doomed_runs(subject: Deletable) -> QuerySet[Run] | None:
    """Those to name in the warning: a network's page does not show all the runs that rest on it."""
    if not isinstance(subject, StoredNetwork):
        return None
    return listed_runs(subject.team).filter(uses(subject.pk))


def _losses(batches: QuerySet[Batch], runs: QuerySet[Run]) -> list[str]:
    lines = []
    for batch in batches.order_by("-created")[:NAMED_TABLES]:
        lost = runs.filter(batch=batch).count()
        table = "shared table" if batch.links.live().exists() else "table"
        results = f"{lost:,} result{pluralize(lost)}"
        lines.append(f"The {table} “{batch}” will show {results} as deleted. It keeps only names and verdicts.")
    if (more := batches.count() - NAMED_TABLES) > 0:
        lines.append(f"So will {more:,} more table{pluralize(more)}.")
    return lines


def delete(subject: Deletable) -> None:
    """A few runs at a time, so that others can write meanwhile. If it is interrupted, the rest can be deleted again."""
    _in_turns(_runs_of(subject), queue.delete)
    if isinstance(subject, Team):
        delete_unused(subject.networks.all())
    with transaction.atomic():
        queue.delete(_runs_of(subject))  # those that were started meanwhile
        match subject:
            case Team():
                delete_networks(networks=subject.networks.all())
                subject.delete()
            case StoredNetwork():
                delete_networks(networks=StoredNetwork.objects.filter(pk=subject.pk))
            case StoredSpec() | Series():
                subject.delete()


def delete_unused(networks: QuerySet[StoredNetwork]) -> int:
    """Deletes those of the networks that nothing uses, a few at a time. Returns how many."""
    counts = _in_turns(unused(networks), lambda few: delete_networks(networks=unused(few)))
    return sum(counts)


def only_used_by(series: Series) -> QuerySet[StoredNetwork]:
    """The checkpoints that nothing would use without the series."""
    return unused(series.team.networks.filter(pk__in=series.runs.values("network")), but_for=series.runs)


def _in_turns(rows: QuerySet[Row], delete_few: Callable[[QuerySet[Row]], Outcome]) -> list[Outcome]:
    """SQLite has one writer at a time. This holds it only briefly, and then waits until the others have had it."""
    waiting, outcomes = list(rows.values_list("pk", flat=True)), []
    while waiting:
        with transaction.atomic():
            end = time.monotonic() + TURN_SECONDS
            while waiting and time.monotonic() <= end:
                few, waiting = waiting[:ROWS_AT_ONCE], waiting[ROWS_AT_ONCE:]
                outcomes.append(delete_few(rows.model._default_manager.filter(pk__in=few)))
        if waiting:
            time.sleep(PAUSE_SECONDS)
    return outcomes


def _runs_of(subject: Deletable) -> QuerySet[Run]:
    match subject:
        case Run():
            return Run.objects.filter(pk=subject.pk)
        case StoredSpec():
            return Run.objects.filter(revision__in=subject.revisions.all())
        case StoredNetwork():
            return Run.objects.filter(uses(subject.pk))
        case _:
            return subject.runs.all()


def _specs_of(network: StoredNetwork) -> set[StoredSpec]:
    once_bound = StoredSpec.objects.filter(bindings__network=network).distinct()
    still_bound = (spec for spec in once_bound if network in bound_in_text(spec, spec.latest.text).values())
    return {*network.specs.all(), *still_bound}

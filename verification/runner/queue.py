"""The queue is the table of runs. Each change of state is one conditional update, so it happens once or not at all.

Teams take turns. A team's runs get consecutive turns, starting no earlier than the turn now being served, and the
lowest turn goes first. So a newcomer waits for at most one run of each other team, and every place is known.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import timedelta
from typing import Any
from uuid import UUID

from django.conf import settings
from django.db import transaction
from django.db.models import F, Max, Min, QuerySet
from django.db.models.expressions import Combinable
from django.db.models.functions import Now
from django.utils import timezone

from verification.models import Batch, DeletedRun, Run, RunEvent
from verification.runner import endings, entries, live
from whirlweb.common import limits
from whirlweb.common.errors import Refused
from whirlweb.teams.models import Team
from whirlweb.version import __version__

Message = dict[str, Any]


def waiting() -> QuerySet[Run]:
    return Run.objects.filter(status=Run.Status.QUEUED)


def places() -> dict[UUID, int]:
    """Each waiting run's place, from 1."""
    return {pk: place for place, pk in enumerate(waiting().order_by("turn", "created").values_list("pk", flat=True), 1)}


def add(runs: Sequence[Run]) -> None:
    """Queues runs of one team, inside the caller's transaction."""
    team = Team.objects.select_for_update(no_key=True).get(pk=runs[0].team_id)
    # Filtered here, as SQLite would otherwise walk every run that the team ever made.
    turns = [turn for owner, turn in waiting().values_list("team", "turn") if owner == team.pk]
    if len(turns) + len(runs) > limits.QUEUED_RUNS:
        raise Refused(
            f"A team may have {limits.QUEUED_RUNS:,} runs waiting, and this would make {len(turns) + len(runs):,}. "
            "Start fewer, wait for some, or cancel them."
        )
    for turn, run in enumerate(runs, start=max(turns) + 1 if turns else _turn_being_served()):
        run.turn = turn
    Run.objects.bulk_create(runs)


@dataclass(frozen=True)
class Lease:
    """The right to work on a run. Once it has lapsed or the run was cancelled, every write through it is dropped."""

    run: Run

    @property
    def _held(self) -> QuerySet[Run]:
        return Run.objects.filter(pk=self.run.pk, status=Run.Status.RUNNING, attempts=self.run.attempts)

    def renew(self, events: Sequence[Message] = (), **fields: Any) -> bool:
        """The heartbeat, which also stores progress. False means stop."""
        return _change(self._held, self.run, events, lease_expires=_expiry(), **fields)

    def finish(self, result: Message, failure: str = "", events: Sequence[Message] = ()) -> None:
        _finish(self._held, self.run, result, failure, events)

    def give_back(self) -> None:
        """For a runner that is shutting down: no fault of the run's."""
        _requeue(self._held, self.run)

    def lose(self) -> None:
        _lose(self._held, self.run)


def take() -> Lease | None:
    while run := waiting().select_related("network", "revision").order_by("turn", "created").first():
        unchanged = waiting().filter(pk=run.pk, attempts=run.attempts)
        run.attempts += 1
        run.started, run.cleared = timezone.now(), 0
        fields: dict[str, Any] = {
            "attempts": run.attempts,
            "started": run.started,
            "cleared": 0,
            "lease_expires": _expiry(),
        }
        if run.versions.get("whirlweb") != __version__:  # what an earlier version had decided does not count
            run.result = fields["result"] = None
        event = {"type": "started", "attempt": run.attempts, "version": __version__}
        if _change(unchanged, run, [event], status=Run.Status.RUNNING, **fields):
            return Lease(run)
    return None


def recover_lapsed() -> None:
    lapsed = Run.objects.filter(status=Run.Status.RUNNING, lease_expires__lt=Now())
    for run in lapsed:
        _lose(lapsed.filter(pk=run.pk, attempts=run.attempts), run)


def cancel(runs: QuerySet[Run]) -> None:
    """Ends them here and now. A runner learns of it at its next heartbeat, and kills the solvers."""
    unfinished = runs.exclude(status=Run.Status.FINISHED)
    with transaction.atomic():
        # Locked, so that a run stores no finding between the making of its result and its end.
        for run in unfinished.order_by("position").select_for_update(no_key=True, of=["self"]):
            _finish(unfinished.filter(pk=run.pk), run, endings.cancelled(run), cancelled=True)


@transaction.atomic
def delete(runs: QuerySet[Run]) -> None:
    """Also deletes the batches that this leaves empty. The others remember what they lost."""
    runs = Run.objects.filter(pk__in=list(runs.values_list("pk", flat=True)))  # a cancel may take one out of its series
    cancel(runs)  # so that no runner stores an event between the deletion of a run's events and of the run
    batches = list(runs.exclude(batch=None).values_list("batch", flat=True).distinct())
    for batch in Batch.objects.filter(pk__in=batches).order_by("pk").select_for_update(no_key=True):
        for run in runs.filter(batch=batch).select_related("network").defer("result", "network__description"):
            gone = DeletedRun(
                run.position, run.property_name, run.network.name, run.network.sha256, run.output, run.state
            )
            batch.deleted_runs.append(asdict(gone))
        batch.save(update_fields=["deleted_runs"])
    runs.only("pk").delete()
    Batch.objects.filter(pk__in=batches, runs=None).delete()


def _lose(row: QuerySet[Run], run: Run) -> None:
    if run.losses + 1 < limits.RUN_ATTEMPTS:
        _requeue(row, run, losses=F("losses") + 1)
    else:
        _finish(row, run, endings.lost(run), Run.Failure.LOST)


def _requeue(row: QuerySet[Run], run: Run, **fields: Any) -> None:
    _change(row, run, [], status=Run.Status.QUEUED, turn=_turn_being_served(), lease_expires=None, **fields)


@transaction.atomic
def _finish(
    row: QuerySet[Run],
    run: Run,
    result: Message,
    failure: str = "",
    events: Sequence[Message] = (),
    *,
    cancelled: bool = False,
) -> None:
    has_changed = _change(
        row,
        run,
        [*events, {"type": "finished", "verdict": result["verdict"]}],
        status=Run.Status.FINISHED,
        finished=timezone.now(),
        lease_expires=None,
        verdict=result["verdict"],
        cleared=result["cleared"],
        result=result,
        failure=failure,
        cancelled=cancelled,
    )
    if has_changed:
        run.status, run.verdict, run.result = Run.Status.FINISHED, result["verdict"], result
        run.failure, run.cancelled = failure, cancelled
        entries.settle(run)


def _change(row: QuerySet[Run], run: Run, events: Sequence[Message], **fields: Any) -> bool:
    with transaction.atomic():
        if not row.update(**fields):
            return False
        if events:  # the update holds the row's lock, so no one else is numbering
            last = run.events.aggregate(last=Max("number"))["last"] or 0
            RunEvent.objects.bulk_create(
                RunEvent(run=run, number=number, data=data) for number, data in enumerate(events, start=last + 1)
            )
        if events or "status" in fields:
            transaction.on_commit(lambda: live.notify(run.pk, run.batch_id))
    return True


def _turn_being_served() -> int:
    return waiting().aggregate(turn=Min("turn"))["turn"] or 0


def _expiry() -> Combinable:
    return Now() + timedelta(seconds=settings.WHIRL_LEASE_SECONDS)  # the database's clock, which all machines share

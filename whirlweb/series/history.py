"""A series as rows of properties and columns of checkpoints. However long it is, it has few columns."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple
from uuid import UUID

from django.db.models import Case, Count, F, Max, Q, QuerySet, Value, When

from verification.models import Series, SeriesEntry
from verification.states import OUTDATED, words_for

MOST_COLUMNS = 100  # each is then still wide enough to click
NOT_PROVED = ("violated", "unknown", "vacuous")
VERDICTS = ("proved", "likely", *NOT_PROVED)


class Point(NamedTuple):
    pk: int
    step: int
    property_name: str
    shown_state: str
    limit: float | None
    failure_rate: float | None
    reward: float | None
    question: str
    is_deleted: bool = False

    @property
    def words(self) -> str:
        """Its state, for a sentence."""
        if self.is_deleted and self.shown_state != "deleted":
            return f"deleted, and was {self.shown_state}"
        return words_for(self.shown_state)


@dataclass(frozen=True)
class Loss:
    """A property that had been proved or likely, and at `point` is not."""

    point: Point
    last_proved: int
    was: str = "proved"  # the verdict at that step


@dataclass(frozen=True)
class Row:
    name: str
    cells: list[list[Point]]  # one for each column
    losses: list[Loss]
    latest: Point | None  # with a verdict
    tally: list[tuple[str, int]]  # of each state, the commonest first


@dataclass(frozen=True)
class History:
    columns: list[Sequence[int]]  # the steps in each
    column_of: dict[int, int]
    rows: list[Row]
    changes: list[int]  # the steps at which a property was asked with another spec or other parameters
    runs: dict[int, UUID]  # by entry, for the points that the page links to

    @property
    def checkpoints(self) -> int:
        return len(self.column_of)

    @property
    def is_grouped(self) -> bool:
        return self.checkpoints > len(self.columns)


def with_states(series: Series) -> QuerySet[SeriesEntry]:
    """Deleting a run withdraws a proof, but hides no other verdict: the rest would read as if all had gone well."""
    state = Case(
        When(Q(run=None) & ~Q(state__in=NOT_PROVED), then=Value("deleted")),
        When(state="", then=Value("unfinished")),
        default=F("state"),
    )
    is_deleted = Case(When(run=None, then=True), default=False)
    return series.entries.annotate(shown_state=state, is_deleted=is_deleted).order_by("step", "property_name")


def stamp_of(series: Series) -> str:
    """Changes whenever the page would."""
    found = series.entries.aggregate(latest=Max("updated"), runs=Count("run"))
    return f"{found['runs']}-{found['latest'].timestamp() if found['latest'] else 0}"


def history_of(series: Series, first: int, last: int, listed_losses: int) -> History:
    """From step `first` to step `last`. Earlier steps are read too, as they say what there was to lose."""
    by_property: dict[str, list[Point]] = defaultdict(list)
    for values in with_states(series).filter(step__lte=last).values_list(*Point._fields):
        by_property[values[2]].append(Point._make(values))
    steps = sorted({point.step for points in by_property.values() for point in points if point.step >= first})
    size = math.ceil(len(steps) / MOST_COLUMNS) or 1
    columns: list[Sequence[int]] = [steps[start : start + size] for start in range(0, len(steps), size)]
    column_of = {step: position // size for position, step in enumerate(steps)}
    rows = [_row(points, first, column_of, len(columns)) for points in by_property.values() if points[-1].step >= first]
    changes = {
        after.step
        for points in by_property.values()
        for before, after in pairwise(points)
        if before.question != after.question and after.step >= first
    }
    linked = [cell[0] for row in rows for cell in row.cells if len(cell) == 1]
    linked += [loss.point for row in rows for loss in row.losses[-listed_losses:]]
    linked += [row.latest for row in rows if row.latest]
    entries = SeriesEntry.objects.filter(pk__in=[point.pk for point in linked]).exclude(run=None)
    return History(columns, column_of, rows, sorted(changes), dict(entries.values_list("pk", "run")))


def _row(points: list[Point], first: int, column_of: dict[int, int], columns: int) -> Row:
    shown = [point for point in points if point.step >= first]
    cells: list[list[Point]] = [[] for _ in range(columns)]
    for point in shown:
        cells[column_of[point.step]].append(point)
    losses = [loss for loss in losses_in(points) if loss.point.step >= first]
    latest = next((point for point in reversed(shown) if point.shown_state in (*VERDICTS, OUTDATED)), None)
    tally = Counter(point.shown_state for point in shown).most_common()
    return Row(points[0].property_name, cells, losses, latest, tally)


def losses_in(points: Sequence[Point]) -> Iterator[Loss]:
    """After a proof or a `likely`: the first checkpoint with neither, and the first with a counterexample.

    A run that was cancelled, failed or has not finished, or whose proof needs checking again, says nothing either way.
    """
    last_proved, was, is_in_doubt = None, "", False
    for point in points:
        state = point.shown_state
        if state in ("proved", "likely"):
            last_proved, was, is_in_doubt = point.step, state, False
        elif last_proved is not None and state == "violated":
            yield Loss(point, last_proved, was)
            last_proved = None
        elif last_proved is not None and state in VERDICTS and not is_in_doubt:
            yield Loss(point, last_proved, was)
            is_in_doubt = True

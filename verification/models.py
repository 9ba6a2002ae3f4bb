from __future__ import annotations

import hashlib
import json
import shlex
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from django.db import models
from django.db.models import Q
from django.urls import reverse
from django.utils import timezone

from networks.models import StoredNetwork
from verification import states
from whirlweb.common import limits
from whirlweb.core.engine.options import Options
from whirlweb.fields import OrderedJSONField
from whirlweb.teams.models import Team, TeamOwned, User

if TYPE_CHECKING:
    from whirlweb.core.spec.model import NetworkShape


class StoredSpec(TeamOwned):
    team = models.ForeignKey(Team, models.CASCADE, related_name="specs", db_index=False)
    network = models.ForeignKey(StoredNetwork, models.SET_NULL, null=True, related_name="specs")
    forked_from = models.ForeignKey("Run", models.SET_NULL, null=True, related_name="forks")
    head = models.PositiveIntegerField(default=1)  # the newest revision's number
    updated = models.DateTimeField(default=timezone.now)

    class Meta:
        indexes = [models.Index(fields=["team", "-updated"], name="specs_by_age")]

    def get_absolute_url(self) -> str:
        return reverse("spec", args=[self.pk])

    @property
    def latest(self) -> Revision:
        return self.revisions.get(number=self.head)


class Binding(models.Model):
    """The network that an entry under `networks` stands for, in any text of the spec that has this entry.

    The editor writes another file's name when the choice changes, so drafts, undo and revisions carry the choice.
    """

    spec = models.ForeignKey(StoredSpec, models.CASCADE, related_name="bindings")
    name = models.TextField()
    file = models.TextField(blank=True)  # as written
    network = models.ForeignKey(StoredNetwork, models.CASCADE, related_name="bindings")


class Revision(models.Model):
    """Never changed once saved."""

    spec = models.ForeignKey(StoredSpec, models.CASCADE, related_name="revisions", db_index=False)
    number = models.PositiveIntegerField()
    author = models.ForeignKey(User, models.SET_NULL, null=True, related_name="+")
    note = models.CharField(max_length=limits.NAME_LENGTH, blank=True)
    created = models.DateTimeField(default=timezone.now)
    text = models.TextField()

    class Meta:
        ordering = ["-number"]
        constraints = [models.UniqueConstraint(fields=["spec", "number"], name="revisions_are_numbered")]

    @property
    def filename(self) -> str:
        return f"spec-r{self.number}.yaml"


class Draft(models.Model):
    spec = models.ForeignKey(StoredSpec, models.CASCADE, related_name="drafts", db_index=False)
    user = models.ForeignKey(User, models.CASCADE, related_name="+")
    base = models.PositiveIntegerField()  # the number of the revision that it started from
    updated = models.DateTimeField(auto_now=True)
    text = models.TextField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["spec", "user"], name="one_draft_each")]


@dataclass(frozen=True)
class DeletedRun:
    """What a table remembers of a run that was deleted, so that the rest do not read as the whole.

    Version 0.1 kept no such record. Of a run that it deleted, what the table's gaps do not show is empty.
    """

    position: int
    property_name: str
    network_name: str
    sha256: str
    output: str
    state: str


class Batch(TeamOwned):
    """Runs that were started together and are read as one table."""

    class Kind(models.TextChoices):
        PROPERTIES = "properties"
        COMPARISON = "comparison"

    team = models.ForeignKey(Team, models.CASCADE, related_name="batches", db_index=False)
    revision = models.ForeignKey(Revision, models.CASCADE, related_name="batches")
    kind = models.CharField(max_length=12, choices=Kind)
    started_by = models.ForeignKey(User, models.SET_NULL, null=True, related_name="+")
    deleted_runs = OrderedJSONField(default=list)  # each a `DeletedRun`

    class Meta:
        indexes = [models.Index(fields=["team", "-created"], name="batches_by_age")]

    def get_absolute_url(self) -> str:
        return reverse("batch", args=[self.pk])


class Run(TeamOwned):
    """One property of one revision, checked on one policy. This row is the truth about it."""

    class Status(models.TextChoices):
        QUEUED = "queued"
        RUNNING = "running"
        FINISHED = "finished"

    class Failure(models.TextChoices):
        """Why the engine gave no result of its own."""

        INPUT = "input"
        MEMORY = "memory"
        CRASH = "crash"
        LOST = "lost"

    team = models.ForeignKey(Team, models.CASCADE, related_name="runs", db_index=False)
    started_by = models.ForeignKey(User, models.SET_NULL, null=True, related_name="+")
    batch = models.ForeignKey(Batch, models.CASCADE, null=True, related_name="runs")
    position = models.PositiveIntegerField(default=0)  # within the batch

    network = models.ForeignKey(StoredNetwork, models.CASCADE, related_name="runs")
    revision = models.ForeignKey(Revision, models.CASCADE, related_name="runs")
    property_name = models.TextField()
    output = models.TextField(blank=True)
    overrides = OrderedJSONField(default=dict)
    options = OrderedJSONField(default=dict)

    status = models.CharField(max_length=10, choices=Status, default=Status.QUEUED)
    turn = models.BigIntegerField(default=0)  # the queue's order: see runner/queue.py
    attempts = models.PositiveIntegerField(default=0)  # also names the lease, so that a lapsed one cannot write
    lease_expires = models.DateTimeField(null=True)
    losses = models.PositiveIntegerField(default=0)  # attempts whose process died
    started = models.DateTimeField(null=True)
    finished = models.DateTimeField(null=True)

    cleared = models.PositiveIntegerField(default=0)  # no counterexample has this many states or fewer
    verdict = models.CharField(max_length=10, blank=True)
    failure = models.CharField(max_length=10, choices=Failure, blank=True)
    cancelled = models.BooleanField(default=False)
    versions = OrderedJSONField(default=dict)
    shape = OrderedJSONField(null=True)
    result = OrderedJSONField(null=True)  # before the end, a verdict that is settled while the run adds to it

    # Set by a migration, where a later release no longer stands behind the proofs in `result`.
    outdated = OrderedJSONField(null=True)  # keys of `states.REASONS`
    checked_again_as = models.ForeignKey("self", models.SET_NULL, null=True, related_name="+")

    class Meta:
        indexes = [
            # The last three fields let a search pass over the runs that it does not want without reading them.
            models.Index(fields=["team", "-created", "name", "revision", "network"], name="runs_by_age"),
            models.Index(fields=["team", "verdict", "-created", "outdated"], name="runs_by_verdict"),
            models.Index(fields=["team", "-created"], condition=Q(outdated__isnull=False), name="outdated_runs"),
            models.Index(fields=["status", "turn", "created"], name="runs_by_turn"),
            models.Index(fields=["revision", "network"], name="runs_by_question"),  # a series has thousands a revision
        ]

    def get_absolute_url(self) -> str:
        return reverse("run", args=[self.pk])

    @property
    def is_finished(self) -> bool:
        return self.status == self.Status.FINISHED

    @property
    def state(self) -> str:
        """One word for a badge: the status, how it was cut short, or the verdict."""
        if not self.is_finished:
            return self.status
        if self.verdict == "proved" and self.outdated:
            return states.OUTDATED
        if self.verdict != "unknown":  # it was settled before the run was stopped
            return self.verdict
        return "cancelled" if self.cancelled else "failed" if self.failure else self.verdict

    @property
    def reasons_to_check_again(self) -> list[str]:
        return [states.REASONS[key] for key in self.outdated or ()]

    @property
    def question(self) -> str:
        """A digest of the spec and of the parameters that were set."""
        return hashlib.sha256(json.dumps([self.revision.text, self.overrides], sort_keys=True).encode()).hexdigest()[
            :16
        ]

    @property
    def seconds(self) -> float | None:
        """How long the last attempt took."""
        return (self.finished - self.started).total_seconds() if self.started and self.finished else None

    @property
    def place(self) -> int | None:
        """1 for the run that starts next."""
        if self.status != self.Status.QUEUED:
            return None
        ahead = Q(turn__lt=self.turn) | Q(turn=self.turn, created__lt=self.created)
        return Run.objects.filter(ahead, status=self.Status.QUEUED).count() + 1

    @property
    def engine_options(self) -> Options:
        return Options(**self.options)

    @cached_property
    def pinned(self) -> list[Pin]:
        return list(self.pins.select_related("network"))

    @property
    def others(self) -> dict[str, StoredNetwork]:
        """The networks beside the policy, by their names in the spec."""
        return {pin.name: pin.network for pin in self.pinned}

    @property
    def network_shape(self) -> NetworkShape | None:
        from whirlweb.core.system.shape import shape_from_json  # NumPy is slow to import, and most commands need none

        return None if self.shape is None else shape_from_json(self.shape)

    @property
    def command(self) -> str:
        """Reproduces this run, in a folder with its downloads."""
        options = self.engine_options
        flags = [
            ("network", self.network.filename),
            *([("output", self.output)] if self.output else []),
            *(("with", f"{pin.name}={pin.filename}") for pin in self.pinned),
            ("property", self.property_name),
            *(("set", f"{name}={json.dumps(value)}") for name, value in self.overrides.items()),
            ("timeout", f"{options.timeout:g}"),
            *([] if options.goes_deeper else [("max-k", str(options.max_k))]),
            ("solver", options.solver),
            ("engine", options.engine),
            *([("seed", str(options.seed))] if options.seed else []),
        ]
        words = ["whirl", "verify", self.revision.filename]
        for flag, value in flags:
            words += [f"--{flag}={value}"] if value.startswith("-") else [f"--{flag}", value]
        switches = {"--explain": options.explain, "--map": options.map}
        return shlex.join([*words, *(switch for switch, is_on in switches.items() if is_on)])


class Pin(models.Model):
    """A network that a run used beside its policy. It cannot be deleted before the run is."""

    run = models.ForeignKey(Run, models.CASCADE, related_name="pins")
    name = models.TextField()  # under `networks`
    network = models.ForeignKey(StoredNetwork, models.RESTRICT, related_name="pins")
    output = models.TextField(blank=True)  # the network's default, as it was then

    class Meta:
        ordering = ["pk"]

    @property
    def filename(self) -> str:
        """Of its download. Checkpoints often share a name, and must lie in one folder."""
        return f"{self.name}-{self.network.filename}"


class Series(TeamOwned):
    """The runs on the checkpoints of one training. Programs file runs under it by its name."""

    team = models.ForeignKey(Team, models.CASCADE, related_name="series", db_index=False)
    started_by = models.ForeignKey(User, models.SET_NULL, null=True, related_name="+")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["team", "name"], name="a_series_is_known_by_name")]

    def get_absolute_url(self) -> str:
        return reverse("series", args=[self.pk])

    @property
    def runs(self) -> models.QuerySet[Run]:
        """Those that it shows, and those that wait to take their places."""
        waiting = SeriesEntry.successors.through.objects.filter(seriesentry__series=self)
        return Run.objects.filter(Q(pk__in=self.entries.values("run")) | Q(pk__in=waiting.values("run")))


class SeriesEntry(models.Model):
    """One property at one training step. It copies its run's figures, so that a long series reads no results."""

    series = models.ForeignKey(Series, models.CASCADE, related_name="entries", db_index=False)
    run = models.OneToOneField(Run, models.SET_NULL, null=True, related_name="entry")  # None once it is deleted
    successors = models.ManyToManyField(Run, related_name="awaited_by")  # later runs that have not finished
    step = models.BigIntegerField()
    property_name = models.TextField()
    question = models.CharField(max_length=16)  # the run's
    reward = models.FloatField(null=True)  # as the trainer reported it
    state = models.CharField(max_length=10, blank=True)  # the run's, once it has finished, and after its deletion
    is_outdated = models.BooleanField(default=False)  # the run has proofs that need checking again
    limit = models.FloatField(null=True)  # a search's `proved_at`
    failure_rate = models.FloatField(null=True)
    updated = models.DateTimeField(default=timezone.now)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["series", "step", "property_name"], name="one_entry_a_step")]
        indexes = [models.Index(fields=["series", "updated", "run"], name="entries_by_age")]


class RunEvent(models.Model):
    run = models.ForeignKey(Run, models.CASCADE, related_name="events", db_index=False)
    number = models.PositiveIntegerField()
    data = OrderedJSONField()

    class Meta:
        ordering = ["number"]
        constraints = [models.UniqueConstraint(fields=["run", "number"], name="events_are_numbered")]

    def as_message(self) -> dict[str, Any]:
        return {
            "number": self.number,
            **{key: value for key, value in self.data.items() if key not in ("trace", "map")},
        }


class ModelCheck(models.Model):
    """Whether a spec's system, on one network, admitted some recorded episodes."""

    spec = models.ForeignKey(StoredSpec, models.CASCADE, related_name="checks")
    network = models.ForeignKey(StoredNetwork, models.CASCADE, related_name="+")
    system = models.CharField(max_length=64)  # the fingerprint of the equations
    property_name = models.TextField(blank=True)  # where some of those are a property's own
    recordings = models.TextField()  # the files' names
    digests = models.TextField(blank=True)  # their SHA-256s, with spaces between
    checked_by = models.ForeignKey(User, models.SET_NULL, null=True, related_name="+")
    created = models.DateTimeField(default=timezone.now)
    result = OrderedJSONField()

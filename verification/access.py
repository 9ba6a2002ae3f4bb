"""Finds a spec, run, batch or series for a request: by the rules of `whirlweb.teams.access`, or by a share link."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, TypeVar
from uuid import UUID

from django.contrib.auth.models import AnonymousUser
from django.db.models import QuerySet
from django.http import Http404, HttpRequest

from verification.models import Batch, Pin, Run, Series, StoredSpec
from whirlweb.common.errors import SignInRequired
from whirlweb.teams.access import enter_team, get_owned, membership_of
from whirlweb.teams.models import Membership, User

if TYPE_CHECKING:
    from whirlweb.sharing.models import ShareLink

Shared = TypeVar("Shared", bound=Run | Batch | Series)

CHECKPOINT_NAME = re.compile(r".+ at step [\d,]+")  # what a training calls the networks that it sends


@dataclass(frozen=True)
class Viewing(Generic[Shared]):
    """A run, a batch or a series, and the right by which it is seen."""

    subject: Shared
    membership: Membership | None
    link: "ShareLink | None"

    @property
    def is_member(self) -> bool:
        return self.membership is not None

    @property
    def can_edit(self) -> bool:
        return self.membership is not None and self.membership.can_edit

    @property
    def may_download_network(self) -> bool:
        return self.is_member or (self.link is not None and self.link.include_network)

    @property
    def query(self) -> str:
        """What each URL on the page must carry to be let in as well."""
        return f"?share={self.link.token}" if self.link else ""

    @property
    def query_opening(self) -> str:
        """`query`, ready for one more key."""
        return f"{self.query}&" if self.link else "?"


def get_spec(request: HttpRequest, spec_id: UUID, *, edit: bool = False) -> StoredSpec:
    return get_owned(request, StoredSpec.objects.select_related("network"), spec_id, edit=edit)


def get_run(request: HttpRequest, run_id: UUID, *, edit: bool = False) -> Run:
    return get_owned(request, _runs(), run_id, edit=edit)


def get_batch(request: HttpRequest, batch_id: UUID, *, edit: bool = False) -> Batch:
    return get_owned(request, _batches(), batch_id, edit=edit)


def get_series(request: HttpRequest, series_id: UUID, *, edit: bool = False) -> Series:
    return get_owned(request, Series.objects.all(), series_id, edit=edit)


def view_series(request: HttpRequest, series_id: UUID) -> Viewing[Series]:
    return _view(request, Series.objects.select_related("started_by").filter(pk=series_id).first())


def series_of(run: Run) -> Series | None:
    return Series.objects.filter(entries__run=run).first()


def view_run(request: HttpRequest, run_id: UUID) -> Viewing[Run]:
    allowed = _view(request, _runs().filter(pk=run_id).first())
    if allowed.link and not allowed.link.batch_id:  # a table's networks were chosen by name, and are told apart by it
        _hide_other_series(allowed.subject, allowed.link.series)
    return allowed


def view_batch(request: HttpRequest, batch_id: UUID) -> Viewing[Batch]:
    return _view(request, _batches().filter(pk=batch_id).first())


def asked_pin(request: HttpRequest, run: Run) -> Pin | None:
    """The network that the address asks for by its name in the spec. None means the policy."""
    if "name" not in request.GET:
        return None
    if pin := next((pin for pin in run.pinned if pin.name == request.GET["name"]), None):
        return pin
    raise Http404


def viewing(subject: Shared, user: User | AnonymousUser, token: str) -> Viewing[Shared] | None:
    """The one rule for pages, downloads and sockets: a member of the team, or the holder of a live link."""
    if membership := membership_of(user, subject.team_id):
        return Viewing(subject, membership, None)
    if not token.isalnum():
        return None
    link = subject.links.live().filter(token=token).first()
    if link is None and isinstance(subject, Run) and subject.batch:  # a table's link opens its runs too
        link = subject.batch.links.live().filter(token=token).first()
    if link is None and isinstance(subject, Run) and (series := series_of(subject)):  # and so does a series'
        link = series.links.live().filter(token=token).first()
    return Viewing(subject, None, link) if link else None


def _view(request: HttpRequest, subject: Shared | None) -> Viewing[Shared]:
    token = request.GET.get("share", "")
    if not token and not request.user.is_authenticated:
        raise SignInRequired
    if subject is None or (allowed := viewing(subject, request.user, token)) is None:
        raise Http404
    if allowed.membership:
        enter_team(request, allowed.membership)
    return allowed


def _hide_other_series(run: Run, shared: Series | None) -> None:
    """Renames the run's networks for this request. Equal weights are stored once, under their first series' name."""
    for network in (run.network, *run.others.values()):
        if CHECKPOINT_NAME.fullmatch(network.name):
            network.name = network.filename
    if shared:
        run.network.name = f"{shared.name} at step {run.entry.step:,}"


def _runs() -> QuerySet[Run]:
    return Run.objects.select_related("network", "revision__spec", "started_by")


def _batches() -> QuerySet[Batch]:
    return Batch.objects.select_related("revision__spec", "started_by")

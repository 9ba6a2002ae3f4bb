"""Who may see and change what. Every view and socket finds its object through here.

Another team's object answers 404, as if it did not exist; a member who lacks the role gets 403.
"""

from dataclasses import dataclass
from typing import Any, Generic, TypeVar
from uuid import UUID

from django.contrib.auth.models import AnonymousUser
from django.core.exceptions import PermissionDenied
from django.db.models import Q, QuerySet
from django.http import Http404, HttpRequest
from django.shortcuts import get_object_or_404

from networks.models import StoredNetwork
from verification.models import Batch, Run, StoredSpec
from whirlweb.errors import NoTeam, SignInRequired
from whirlweb.sharing.models import ShareLink
from whirlweb.teams.models import Membership, Role, Team, User

Owned = TypeVar("Owned", StoredNetwork, StoredSpec, Run, Batch)
Shared = TypeVar("Shared", bound=Run | Batch)

CURRENT_TEAM = "team"  # the session's key


@dataclass(frozen=True)
class Viewing(Generic[Shared]):
    """A run or a batch, and the right by which it is seen."""

    subject: Shared
    membership: Membership | None
    link: ShareLink | None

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


def user_of(request: HttpRequest) -> User:
    if not isinstance(request.user, User):
        raise SignInRequired
    return request.user


def can_edit(request: HttpRequest, team: Team) -> bool:
    membership = _membership(request.user, team.pk)
    return membership is not None and membership.can_edit


def current_team(request: HttpRequest, *, edit: bool = False) -> Team:
    """The team whose lists are shown, and which gets whatever is uploaded."""
    membership = _current(request, _memberships(user_of(request)))
    if membership is None:
        raise NoTeam
    if edit:
        _require_editor(membership)
    return membership.team


def choose_team(request: HttpRequest, team: Team) -> None:
    request.session[CURRENT_TEAM] = str(team.pk)


def get_membership(request: HttpRequest, team_id: UUID, *, owner: bool = False) -> Membership:
    membership = get_object_or_404(Membership.objects.select_related("team"), user=user_of(request), team=team_id)
    if owner and membership.role != Role.OWNER:
        raise PermissionDenied("Only an owner of the team can do this.")
    return membership


def get_network(request: HttpRequest, network_id: UUID, *, edit: bool = False) -> StoredNetwork:
    return get_owned(request, StoredNetwork.objects.all(), network_id, edit=edit)


def get_spec(request: HttpRequest, spec_id: UUID, *, edit: bool = False) -> StoredSpec:
    return get_owned(request, StoredSpec.objects.select_related("network"), spec_id, edit=edit)


def get_run(request: HttpRequest, run_id: UUID, *, edit: bool = False) -> Run:
    return get_owned(request, _runs(), run_id, edit=edit)


def get_batch(request: HttpRequest, batch_id: UUID, *, edit: bool = False) -> Batch:
    return get_owned(request, _batches(), batch_id, edit=edit)


def get_owned(request: HttpRequest, objects: QuerySet[Owned], pk: UUID, *, edit: bool) -> Owned:
    user = user_of(request)
    found = get_object_or_404(objects, pk=pk)
    membership = _membership(user, found.team_id)
    if membership is None:
        raise Http404
    if edit:
        _require_editor(membership)
    return found


def view_run(request: HttpRequest, run_id: UUID) -> Viewing[Run]:
    return _view(request, _runs().filter(pk=run_id).first())


def view_batch(request: HttpRequest, batch_id: UUID) -> Viewing[Batch]:
    return _view(request, _batches().filter(pk=batch_id).first())


def viewing(subject: Shared, user: User | AnonymousUser, token: str) -> Viewing[Shared] | None:
    """The one rule for pages, downloads and sockets: a member of the team, or the holder of a live link."""
    if membership := _membership(user, subject.team_id):
        return Viewing(subject, membership, None)
    if not token.isalnum():
        return None
    opens = Q(run=subject) if isinstance(subject, Run) else Q(batch=subject)
    if isinstance(subject, Run) and subject.batch_id:
        opens |= Q(batch=subject.batch_id)
    link = ShareLink.objects.live().filter(opens, token=token).first()
    return Viewing(subject, None, link) if link else None


def team_context(request: HttpRequest) -> dict[str, Any]:
    user = getattr(request, "user", None)  # absent when an earlier middleware turned the request away
    memberships = _memberships(user) if isinstance(user, User) else []
    current = _current(request, memberships) if memberships else None
    return {
        "team": current.team if current else None,
        "teams": [membership.team for membership in memberships],
        "can_edit": current is not None and current.can_edit,
    }


def _view(request: HttpRequest, subject: Shared | None) -> Viewing[Shared]:
    token = request.GET.get("share", "")
    if not token and not request.user.is_authenticated:
        raise SignInRequired
    if subject is None or (allowed := viewing(subject, request.user, token)) is None:
        raise Http404
    return allowed


def _runs() -> QuerySet[Run]:
    return Run.objects.select_related("network", "revision__spec", "started_by")


def _batches() -> QuerySet[Batch]:
    return Batch.objects.select_related("revision__spec", "started_by")


def _membership(user: User | AnonymousUser, team_id: UUID) -> Membership | None:
    return Membership.objects.filter(user=user, team=team_id).first() if isinstance(user, User) else None


def _memberships(user: User) -> list[Membership]:
    return list(user.memberships.select_related("team").order_by("pk"))


def _current(request: HttpRequest, memberships: list[Membership]) -> Membership | None:
    chosen = (each for each in memberships if str(each.team_id) == request.session.get(CURRENT_TEAM))
    return next(chosen, memberships[0] if memberships else None)


def _require_editor(membership: Membership) -> None:
    if not membership.can_edit:
        raise PermissionDenied("Viewers can look, but not change anything. Ask an owner to make you a member.")

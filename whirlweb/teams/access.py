"""Who may see and change what a team owns. Every view and socket finds its object by these rules.

Another team's object answers 404, as if it did not exist; a member who lacks the role gets 403.
"""

from typing import Any, TypeVar
from uuid import UUID

from django.contrib.auth.models import AnonymousUser
from django.core.exceptions import PermissionDenied
from django.db.models import Model, QuerySet
from django.http import Http404, HttpRequest
from django.shortcuts import get_object_or_404

from whirlweb.common.errors import NoTeam, SignInRequired
from whirlweb.teams.models import Membership, Role, Team, User

Owned = TypeVar("Owned", bound=Model)  # a model with a `team`

CURRENT_TEAM = "team"  # the session's key


def user_of(request: HttpRequest) -> User:
    if not isinstance(request.user, User):
        raise SignInRequired
    return request.user


def can_edit(request: HttpRequest, team: Team) -> bool:
    membership = membership_of(request.user, team.pk)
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


def get_owned(request: HttpRequest, objects: QuerySet[Owned], pk: UUID, *, edit: bool) -> Owned:
    user = user_of(request)
    found = get_object_or_404(objects, pk=pk)
    membership = membership_of(user, found.serializable_value("team"))
    if membership is None:
        raise Http404
    if edit:
        _require_editor(membership)
    return found


def team_context(request: HttpRequest) -> dict[str, Any]:
    user = getattr(request, "user", None)  # absent when an earlier middleware turned the request away
    memberships = _memberships(user) if isinstance(user, User) else []
    current = _current(request, memberships) if memberships else None
    return {
        "team": current.team if current else None,
        "teams": [membership.team for membership in memberships],
        "can_edit": current is not None and current.can_edit,
    }


def membership_of(user: User | AnonymousUser, team_id: UUID) -> Membership | None:
    return Membership.objects.filter(user=user, team=team_id).first() if isinstance(user, User) else None


def _memberships(user: User) -> list[Membership]:
    return list(user.memberships.select_related("team").order_by("pk"))


def _current(request: HttpRequest, memberships: list[Membership]) -> Membership | None:
    chosen = (each for each in memberships if str(each.team_id) == request.session.get(CURRENT_TEAM))
    return next(chosen, memberships[0] if memberships else None)


def _require_editor(membership: Membership) -> None:
    if not membership.can_edit:
        raise PermissionDenied("Viewers can look, but not change anything. Ask an owner to make you a member.")

"""Who may see and change what a team owns. Every view and socket finds its object by these rules.

Another team's object answers 404, as if it did not exist; a member who lacks the role gets 403.

A page belongs to one team: that of the object it shows, or else the one that its address names with `?team=`. Tabs
share a session, so every form names its team. The session only chooses which page a bare address opens.
"""

from typing import Any, TypeVar
from uuid import UUID

from django.contrib.auth.models import AnonymousUser
from django.core.exceptions import PermissionDenied
from django.db.models import Model, QuerySet
from django.http import Http404, HttpRequest
from django.shortcuts import get_object_or_404
from django.urls import reverse

from whirlweb.common.errors import NoTeam, Refused, SignInRequired
from whirlweb.teams.models import Membership, Role, Team, User

Owned = TypeVar("Owned", bound=Model)  # a model with a `team`

LAST_CHOSEN = "team"  # the session's key
PAGE_TEAM = "whirl.team"  # in `request.META`: the id of the team that the page belongs to
LACKS_TEAM = "whirl.lacks_team"  # there too: its address could open another team's page next time
TOKEN_TEAM = "whirl.token_team"  # there too, if the request came with an API token: the only team that it opens


def user_of(request: HttpRequest) -> User:
    if not isinstance(request.user, User):
        raise SignInRequired
    return request.user


def can_edit(request: HttpRequest, team: Team) -> bool:
    membership = membership_of(request.user, team.pk)
    return membership is not None and membership.can_edit


def current_team(request: HttpRequest, *, edit: bool = False) -> Team:
    """The team whose lists this page shows, and which gets whatever it uploads."""
    memberships = _memberships(user_of(request))
    if named := request.META.get(PAGE_TEAM) or request.GET.get("team"):
        if (membership := _of_team(memberships, named)) is None:
            raise Http404
    elif not memberships:
        raise NoTeam
    elif len(memberships) > 1 and request.method not in ("GET", "HEAD"):
        raise Refused("You are in several teams, and this form names none. Reload its page, and send it again.")
    else:
        membership = _last_chosen(request, memberships)
        request.META[LACKS_TEAM] = len(memberships) > 1
    enter_team(request, membership)
    if edit:
        _require_editor(membership)
    return membership.team


def enter_team(request: HttpRequest, membership: Membership) -> None:
    """Makes the page one of this team's, with its header and links."""
    request.META[PAGE_TEAM] = str(membership.team_id)


def enter_by_token(request: HttpRequest, membership: Membership) -> None:
    """Makes the request this person's, within this team alone."""
    request.user = membership.user
    request.META[TOKEN_TEAM] = str(membership.team_id)
    enter_team(request, membership)


def team_address(route: str, team_id: UUID, *arguments: object) -> str:
    """For a route that has no object of its own to tell its team by."""
    return f"{reverse(route, args=arguments)}?team={team_id}"


def choose_team(request: HttpRequest, team: Team) -> None:
    request.session[LAST_CHOSEN] = str(team.pk)


def get_membership(request: HttpRequest, team_id: UUID, *, owner: bool = False) -> Membership:
    membership = get_object_or_404(Membership.objects.select_related("team"), user=user_of(request), team=team_id)
    enter_team(request, membership)
    if owner and membership.role != Role.OWNER:
        raise PermissionDenied("Only an owner of the team can do this.")
    return membership


def get_owned(request: HttpRequest, objects: QuerySet[Owned], pk: UUID, *, edit: bool) -> Owned:
    user = user_of(request)
    found = get_object_or_404(objects, pk=pk)
    membership = membership_of(user, found.serializable_value("team"))
    if membership is None or request.META.get(TOKEN_TEAM) not in (None, str(membership.team_id)):
        raise Http404
    enter_team(request, membership)
    if edit:
        _require_editor(membership)
    return found


def team_context(request: HttpRequest) -> dict[str, Any]:
    user = getattr(request, "user", None)  # absent when an earlier middleware turned the request away
    memberships = _memberships(user) if isinstance(user, User) else []
    current = _of_team(memberships, request.META.get(PAGE_TEAM) or request.GET.get("team"))
    if current is None and memberships:
        current = _last_chosen(request, memberships)
    return {
        "team": current.team if current else None,
        "teams": [membership.team for membership in memberships],
        "can_edit": current is not None and current.can_edit,
        "address_lacks_team": request.META.get(LACKS_TEAM, False),
    }


def membership_of(user: User | AnonymousUser, team_id: UUID) -> Membership | None:
    return Membership.objects.filter(user=user, team=team_id).first() if isinstance(user, User) else None


def _memberships(user: User) -> list[Membership]:
    return list(user.memberships.select_related("team").order_by("pk"))


def _of_team(memberships: list[Membership], team_id: str | None) -> Membership | None:
    return next((each for each in memberships if str(each.team_id) == team_id), None)


def _last_chosen(request: HttpRequest, memberships: list[Membership]) -> Membership:
    return _of_team(memberships, request.session.get(LAST_CHOSEN)) or memberships[0]


def _require_editor(membership: Membership) -> None:
    if not membership.can_edit:
        raise PermissionDenied("Viewers can look, but not change anything. Ask an owner to make you a member.")

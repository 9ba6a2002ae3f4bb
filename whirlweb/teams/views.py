"""A team's page, and what its owners do there."""

from uuid import UUID

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.views.decorators.http import require_http_methods, require_POST, require_safe

from whirlweb.common.addresses import public_url
from whirlweb.common.errors import Refused
from whirlweb.teams import services
from whirlweb.teams.access import choose_team, get_membership, team_address, user_of
from whirlweb.teams.forms import NameForm, RoleForm
from whirlweb.teams.models import Membership, Role


@require_http_methods(["GET", "POST"])
def create(request: HttpRequest) -> HttpResponse:
    form = NameForm(request.POST or None)
    if not form.is_valid():
        return render(request, "teams/create.html", {"form": form})
    created = services.create_team(user=user_of(request), name=form.cleaned_data["name"])
    choose_team(request, created)
    return redirect(created)


@require_safe
def team(request: HttpRequest, pk: UUID) -> HttpResponse:
    mine = get_membership(request, pk)
    is_owner = mine.role == Role.OWNER
    invitations = mine.team.invitations.filter(expires__gt=timezone.now()) if is_owner else []
    context = {
        "mine": mine,
        "is_owner": is_owner,
        "members": mine.team.memberships.select_related("user").order_by("pk"),
        "invitations": [(each, public_url(request, each.get_absolute_url())) for each in invitations],
        "roles": Role.choices,
    }
    return render(request, "teams/team.html", context)


@require_POST
def switch(request: HttpRequest, pk: UUID) -> HttpResponse:
    choose_team(request, get_membership(request, pk).team)
    return redirect(team_address("home", pk))


@require_http_methods(["GET", "POST"])
def rename(request: HttpRequest, pk: UUID) -> HttpResponse:
    owned = get_membership(request, pk, owner=True).team
    form = NameForm(request.POST or None, initial={"name": owned.name})
    if not form.is_valid():
        return render(request, "rename.html", {"form": form, "subject": owned, "noun": "team"})
    services.rename(subject=owned, name=form.cleaned_data["name"])
    return redirect(owned)


@require_POST
def leave(request: HttpRequest, pk: UUID) -> HttpResponse:
    mine = get_membership(request, pk)
    services.remove_member(membership=mine)
    messages.success(request, f"You have left {mine.team}.")
    return redirect("home")


@require_POST
def invite(request: HttpRequest, pk: UUID) -> HttpResponse:
    mine = get_membership(request, pk, owner=True)
    services.invite(team=mine.team, user=mine.user, role=_role(request))
    return redirect(mine.team)


@require_POST
def withdraw(request: HttpRequest, pk: UUID, invitation: UUID) -> HttpResponse:
    owned = get_membership(request, pk, owner=True).team
    owned.invitations.filter(pk=invitation).delete()
    messages.success(request, "That invitation no longer works.")
    return redirect(owned)


@require_POST
def change_role(request: HttpRequest, pk: UUID, member: int) -> HttpResponse:
    theirs = _managed(request, pk, member)
    services.change_role(membership=theirs, role=_role(request))
    messages.success(request, f"{theirs.user} now has the role of {theirs.role}.")
    return redirect(theirs.team)


@require_POST
def remove(request: HttpRequest, pk: UUID, member: int) -> HttpResponse:
    theirs = _managed(request, pk, member)
    services.remove_member(membership=theirs)
    messages.success(request, f"{theirs.user} is no longer in {theirs.team}.")
    return redirect("home" if theirs.user == request.user else theirs.team)


@require_POST
def reset_password(request: HttpRequest, pk: UUID, member: int) -> HttpResponse:
    theirs = _managed(request, pk, member)
    seen = request.POST.get("seen") or theirs.password_mark
    path = services.reset_password_once(membership=theirs, by=user_of(request), seen=seen)
    return render(request, "teams/reset.html", {"theirs": theirs, "link": public_url(request, path)})


def _managed(request: HttpRequest, pk: UUID, member: int) -> Membership:
    return get_object_or_404(get_membership(request, pk, owner=True).team.memberships, pk=member)


def _role(request: HttpRequest) -> str:
    form = RoleForm(request.POST)
    if not form.is_valid():
        raise Refused("Choose a role: owner, member or viewer.")
    return form.cleaned_data["role"]

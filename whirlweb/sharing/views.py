from typing import Any
from uuid import UUID

from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST

from verification.access import get_batch, get_run, get_series
from verification.models import Run
from verification.viewer.sheets import chosen_point, chosen_region
from whirlweb.common.errors import Refused
from whirlweb.common.requests import is_from_script
from whirlweb.sharing import services
from whirlweb.sharing.access import get_link
from whirlweb.sharing.forms import CommentForm, LinkForm
from whirlweb.sharing.models import Comment, Shareable
from whirlweb.sharing.panels import comments_panel, may_delete, share_panel
from whirlweb.teams.access import get_membership, user_of


@require_POST
def share_run(request: HttpRequest, pk: UUID) -> HttpResponse:
    return _share(request, get_run(request, pk, edit=True))


@require_POST
def share_batch(request: HttpRequest, pk: UUID) -> HttpResponse:
    return _share(request, get_batch(request, pk, edit=True))


@require_POST
def share_series(request: HttpRequest, pk: UUID) -> HttpResponse:
    return _share(request, get_series(request, pk, edit=True))


@require_POST
def change_link(request: HttpRequest, pk: UUID) -> HttpResponse:
    link, subject = get_link(request, pk)
    choices = _choices(request)
    if "days" not in request.POST:  # each setting has a form of its own, and an unticked box sends nothing
        services.set_network_included(link=link, included=choices["include_network"])
    elif choices["days"] is not None:
        services.set_expiry(link=link, days=choices["days"])
    return _menu(request, subject)


@require_POST
def revoke_link(request: HttpRequest, pk: UUID) -> HttpResponse:
    link, subject = get_link(request, pk)
    services.revoke_link(link=link)
    return _menu(request, subject, revoked=True)


@require_POST
def comment(request: HttpRequest, pk: UUID) -> HttpResponse:
    run, form = get_run(request, pk, edit=True), CommentForm(request.POST)
    try:
        if not form.is_valid():
            raise Refused(next(iter(form.errors.values()))[0])
        point, region = chosen_point(request, run), chosen_region(request, run)
        services.add_comment(run=run, user=user_of(request), point=point, region=region, **form.cleaned_data)
    except Refused as refusal:
        if not is_from_script(request):
            raise
        return _comments(request, run, error=str(refusal), unsent=request.POST.get("text", ""))
    return _comments(request, run)


@require_POST
def delete_comment(request: HttpRequest, pk: UUID) -> HttpResponse:
    found = get_object_or_404(Comment, pk=pk)
    run = get_run(request, found.run_id, edit=True)
    if not may_delete(found, get_membership(request, run.team_id)):
        raise PermissionDenied("Only its author or an owner can delete a comment.")
    found.delete()
    return _comments(request, run, unsent=request.POST.get("text", ""))


def _share(request: HttpRequest, subject: Shareable) -> HttpResponse:
    services.create_link(subject=subject, user=user_of(request), **_choices(request))
    return _menu(request, subject)


def _choices(request: HttpRequest) -> dict[str, Any]:
    form = LinkForm(request.POST)
    if not form.is_valid():
        raise Refused("A link can last a day, a week, 30 days or for ever.")
    return form.cleaned_data


def _menu(request: HttpRequest, subject: Shareable, **context: Any) -> HttpResponse:
    if not is_from_script(request):
        return redirect(subject)
    return render(request, "sharing/menu.html", share_panel(request, subject) | context | {"open": True})


def _comments(request: HttpRequest, run: Run, **context: Any) -> HttpResponse:
    if not is_from_script(request):
        return redirect(run)
    panel = comments_panel(request, run, get_membership(request, run.team_id))
    return render(request, "sharing/comments.html", panel | context)

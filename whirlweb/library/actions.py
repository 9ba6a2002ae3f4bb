"""What can be done to a stored thing as a whole: rename, delete, cancel, fork and download."""

from uuid import UUID

from django import forms
from django.contrib import messages
from django.contrib.auth.decorators import login_not_required
from django.core.exceptions import PermissionDenied, ValidationError
from django.db.models import Count, Sum
from django.http import FileResponse, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.utils.http import content_disposition_header
from django.views.decorators.http import require_http_methods, require_POST, require_safe

from networks.access import get_network
from networks.models import StoredNetwork
from networks.services import open_original
from verification import services
from verification.access import asked_pin, get_batch, get_run, view_run
from verification.editor.forking import text_as_run
from verification.models import Series
from verification.selectors import unused
from whirlweb.common.errors import Refused
from whirlweb.core.text import counted
from whirlweb.library import deletion
from whirlweb.library.kinds import Kind
from whirlweb.library.lists import Filters, networks_named
from whirlweb.teams import services as team_services
from whirlweb.teams.access import current_team, get_membership, team_address, user_of
from whirlweb.teams.forms import NameForm

NAMED_ROWS = 20


@require_http_methods(["GET", "POST"])
def rename(request: HttpRequest, pk: UUID, kind: Kind) -> HttpResponse:
    subject = kind.get(request, pk, edit=True)
    form = NameForm(request.POST or None, initial={"name": subject.name})
    if not form.is_valid():
        return render(request, "rename.html", {"form": form, "subject": subject, "noun": kind.noun})
    team_services.rename(subject=subject, name=form.cleaned_data["name"])
    return redirect(subject)


@require_http_methods(["GET", "POST"])
def delete(request: HttpRequest, pk: UUID, kind: Kind) -> HttpResponse:
    subject = kind.get(request, pk, edit=True)
    return _confirm_and_delete(request, subject, kind.noun, then=team_address(kind.plural, subject.team_id))


@require_http_methods(["GET", "POST"])
def delete_team(request: HttpRequest, pk: UUID) -> HttpResponse:
    return _confirm_and_delete(request, get_membership(request, pk, owner=True).team, "team", then="home")


@require_http_methods(["GET", "POST"])
def delete_unused_networks(request: HttpRequest) -> HttpResponse:
    """Those that a search of the list finds. One that was uploaded after the question was asked stays."""
    team, filters = current_team(request, edit=True), Filters(request)
    networks = unused(networks_named(team, filters.words))
    if request.method == "POST":
        try:
            asked = forms.DateTimeField().clean(request.POST.get("asked"))
        except ValidationError:
            raise Refused("Nothing was deleted. Open the list of networks, and try again from there.") from None
        count = deletion.delete_unused(networks.filter(created__lte=asked))
        messages.success(request, f"Deleted {counted(count, 'network')}.")
        return redirect(team_address("networks", team.pk))
    context = {"asked": timezone.now().isoformat(), "words": " ".join(filters.words)}
    totals = networks.aggregate(count=Count("pk"), size=Sum("size"))
    named = {"networks": networks.order_by("-created")[:NAMED_ROWS], "more": max(0, totals["count"] - NAMED_ROWS)}
    return render(request, "library/delete_networks.html", context | totals | named)


@require_POST
def cancel_run(request: HttpRequest, pk: UUID) -> HttpResponse:
    run = get_run(request, pk, edit=True)
    services.cancel_run(run=run)
    return redirect(run)


@require_POST
def cancel_batch(request: HttpRequest, pk: UUID) -> HttpResponse:
    batch = get_batch(request, pk, edit=True)
    services.cancel_batch(batch=batch)
    return redirect(batch)


@require_POST
def fork(request: HttpRequest, pk: UUID) -> HttpResponse:
    run = get_run(request, pk, edit=True)
    spec = services.fork_spec(run=run, user=user_of(request), text=text_as_run(run))
    note = f"This is a copy of revision {run.revision.number} of {run.revision.spec}. The original stays as it is."
    if run.overrides:
        settings = ", ".join(f"{name} = {value}" for name, value in run.overrides.items())
        note += f" It has the values that the run set: {settings}."
    messages.success(request, note)
    return redirect(spec)


@require_safe
def download_network(request: HttpRequest, pk: UUID) -> FileResponse:
    return _original(get_network(request, pk))


@login_not_required
@require_safe
def download_run_network(request: HttpRequest, pk: UUID) -> FileResponse:
    viewing = view_run(request, pk)
    if not viewing.may_download_network:
        raise PermissionDenied("This link does not include the network file.")
    pin = asked_pin(request, viewing.subject)
    return _original(pin.network, pin.filename) if pin else _original(viewing.subject.network)


@login_not_required
@require_safe
def download_run_spec(request: HttpRequest, pk: UUID) -> HttpResponse:
    revision = view_run(request, pk).subject.revision
    headers = {"Content-Disposition": content_disposition_header(True, revision.filename)}
    return HttpResponse(revision.text, content_type="application/yaml; charset=utf-8", headers=headers)


def _confirm_and_delete(request: HttpRequest, subject: deletion.Deletable, noun: str, *, then: str) -> HttpResponse:
    if request.method != "POST":
        context: dict[str, object] = {"subject": subject, "noun": noun, "consequences": deletion.consequences(subject)}
        if (runs := deletion.doomed_runs(subject)) is not None:
            context |= {"runs": runs[:NAMED_ROWS], "more_runs": max(0, runs.count() - NAMED_ROWS)}
        if isinstance(subject, Series):
            context["own_networks"] = deletion.only_used_by(subject).aggregate(count=Count("pk"), size=Sum("size"))
        return render(request, "library/delete.html", context)
    networks = []
    if isinstance(subject, Series) and request.POST.get("networks"):
        networks = list(deletion.only_used_by(subject).values_list("pk", flat=True))
    deletion.delete(subject)
    count = deletion.delete_unused(StoredNetwork.objects.filter(pk__in=networks))
    also = f", with {counted(count, 'network')}" if count else ""
    messages.success(request, f"The {noun} “{subject}” is deleted{also}.")
    return redirect(then)


def _original(network: StoredNetwork, filename: str = "") -> FileResponse:
    return FileResponse(
        open_original(network),
        as_attachment=True,
        filename=filename or network.filename,
        content_type="application/octet-stream",
    )

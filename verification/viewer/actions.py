"""What a member can start from a result."""

from dataclasses import replace
from uuid import UUID

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_http_methods, require_POST

from verification import services
from verification.access import get_batch, get_run
from verification.models import Batch, Run
from verification.viewer.forms import AgainForm
from verification.viewer.lemmas import save_lemma
from verification.viewer.table import runs_of
from whirlweb.common.errors import Refused
from whirlweb.teams.access import user_of
from whirlweb.teams.models import User


@require_http_methods(["GET", "POST"])
def run_again(request: HttpRequest, pk: UUID) -> HttpResponse:
    run = get_run(request, pk, edit=True)
    return _again(request, run, [run])


@require_http_methods(["GET", "POST"])
def batch_again(request: HttpRequest, pk: UUID) -> HttpResponse:
    batch = get_batch(request, pk, edit=True)
    runs = runs_of(batch)
    if not runs:
        raise Refused("All the runs of this table were deleted.")
    return _again(request, batch, runs)


@require_POST
def explain(request: HttpRequest, pk: UUID) -> HttpResponse:
    """Proves it again, and then finds what the proof can do without."""
    run = get_run(request, pk, edit=True)
    options = replace(run.engine_options, explain=True)
    return redirect(services.repeat_run(run=run, user=user_of(request), options=options))


@require_POST
def check_again(request: HttpRequest, pk: UUID) -> HttpResponse:
    return redirect(services.check_again(run=get_run(request, pk, edit=True), user=user_of(request)))


@require_POST
def make_lemma(request: HttpRequest, pk: UUID) -> HttpResponse:
    run = get_run(request, pk, edit=True)
    target = request.POST.get("target", "")
    revision = save_lemma(run, target, user_of(request))
    messages.success(request, f"The invariant is now a lemma of {target}, in revision {revision.number}.")
    return redirect(revision.spec)


def _again(request: HttpRequest, subject: Run | Batch, runs: list[Run]) -> HttpResponse:
    form = AgainForm(runs, request.POST if request.method == "POST" else None)
    if form.is_valid():
        try:
            return redirect(_start(form, user_of(request)))
        except Refused as error:
            form.add_error(None, str(error))
    context = {"subject": subject, "form": form}
    return render(request, "viewer/again.html", context, status=400 if form.errors else 200)


def _start(form: AgainForm, user: User) -> Run | Batch:
    networks = list(form.cleaned_data["networks"].order_by("created")) or form.earlier_networks
    names, revision, overrides, options = form.property_names, form.revision, form.overrides, form.options
    if len(networks) == len(names) == 1:
        is_as_before = (networks[0], revision) == (form.earlier.network, form.earlier.revision)
        return services.start_run(
            output=form.earlier.output if is_as_before else None,
            user=user,
            revision=revision,
            network=networks[0],
            property_name=names[0],
            overrides=overrides,
            options=options,
            others=form.others,
        )
    return services.start_batch(
        user=user,
        revision=revision,
        networks=networks,
        property_names=names,
        overrides=overrides,
        options=options,
        others=form.others,
    )

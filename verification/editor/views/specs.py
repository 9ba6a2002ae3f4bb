from dataclasses import dataclass
from pathlib import PurePath
from typing import Any
from uuid import UUID

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_GET, require_http_methods, require_POST

from networks.access import get_network
from networks.models import StoredNetwork
from verification import services
from verification.access import get_spec
from verification.bindings import Others, bound_in_text
from verification.editor.overview import Overview, Rows
from verification.editor.parts.analysis import Analysis, Fault
from verification.editor.runs import RunForm, check_network_shown, check_revision_shown, network_mark
from verification.editor.text.yaml_style import block_lines
from verification.editor.workspace import analyse, text_of_file
from verification.environment.checks import standings_of_spec
from verification.models import Run, StoredSpec
from verification.picking import NetworkField
from verification.selectors import listed_runs
from whirlweb.common.errors import Refused
from whirlweb.core.policies.description import Description
from whirlweb.core.spec.document import parse_spec
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.model import Property
from whirlweb.core.spec.readback import read_back
from whirlweb.teams.access import can_edit, current_team, user_of
from whirlweb.teams.models import Team

RECENT_RUNS = 10


class NetworkChoice(forms.Form):
    network = NetworkField()

    def __init__(self, *arguments: Any, team: Team, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.fields["network"].offer(team.networks.all())  # type: ignore[attr-defined]


class NewSpecForm(NetworkChoice):
    file = forms.FileField(label="A spec's file", required=False, allow_empty_file=True)
    text = forms.CharField(label="Or its text", required=False, strip=False, widget=forms.Textarea({"rows": 14}))

    def clean(self) -> dict[str, Any]:
        """A file that cannot be read as a spec is shown as text, where it can be mended."""
        data = self.cleaned_data
        file, text = data.get("file"), data.get("text", "")
        if not file and not text.strip():
            return data
        try:
            text = text_of_file(file) if file else text
            self.data = {"network": self.data.get("network"), "text": text}
            document = parse_spec(text, file.name if file else "The text")
        except (Refused, SpecError) as error:
            raise forms.ValidationError(str(error)) from error
        return data | {"document": document, "name": document.name or (PurePath(file.name).stem if file else "")}


@dataclass(frozen=True)
class Listed:
    name: str
    description: str
    faults: list[Fault]
    bound: Property | None
    claim: str  # empty while it has faults
    additions: Rows
    run: Run | None  # the latest one of this revision on these networks and their chosen outputs


@require_http_methods(["GET", "POST"])
def create(request: HttpRequest) -> HttpResponse:
    team = _team_of(request, request.POST.get("network") or request.GET.get("network", ""))
    if request.method == "GET":
        form = NewSpecForm(initial={"network": request.GET.get("network")}, team=team)
        return render(request, "editor/new.html", {"form": form})
    form = NewSpecForm(request.POST, request.FILES, team=team)
    if not form.is_valid():
        return render(request, "editor/new.html", {"form": form})
    network, document = form.cleaned_data["network"], form.cleaned_data.get("document")
    name = form.cleaned_data.get("name") or PurePath(network.name).stem
    text = document.text if document else _first_text(name, network)
    spec = services.create_spec(team=team, user=user_of(request), name=name, text=text, network=network)
    return redirect(spec) if document else redirect("spec-edit", spec.pk, "inputs")


@require_GET
def detail(request: HttpRequest, pk: UUID) -> HttpResponse:
    spec = get_spec(request, pk)
    revision = spec.latest
    others = bound_in_text(spec, revision.text)
    analysis = analyse(revision.text, spec.network, others)
    runs = listed_runs(spec.team).filter(revision__in=spec.revisions.all())
    system_faults = analysis.faults_of(None)
    system = None if system_faults else analysis.system
    overview = Overview(analysis.spec, system) if analysis.spec and system else None
    context = {
        "spec": spec,
        "revision": revision,
        "analysis": analysis,
        "system_faults": system_faults,
        "overview": overview,
        "properties": _listed(spec, analysis, others, overview),
        "standings": standings_of_spec(spec, user_of(request)),
        "may_edit": can_edit(request, spec.team),
        "has_draft": spec.drafts.filter(user=user_of(request)).exists(),
        "run_form": RunForm(prefix="run", spec=spec),
        "network_shown": network_mark(spec),
        "network_form": NetworkChoice(initial={"network": spec.network_id}, team=spec.team),
        "runs": runs[:RECENT_RUNS],
    }
    return render(request, "editor/spec.html", context)


@require_POST
def verify(request: HttpRequest, pk: UUID) -> HttpResponse:
    spec = get_spec(request, pk, edit=True)
    revision = spec.latest
    try:
        check_revision_shown(revision, request.POST)
        check_network_shown(spec, request.POST)
    except Refused as refusal:
        messages.warning(request, str(refusal))
        return redirect(spec)
    form = RunForm(request.POST, prefix="run", spec=spec)
    compare = request.POST.get("action") == "compare"
    return redirect(form.start(user_of(request), revision, request.POST.get("property"), compare=compare))


@require_POST
def change_network(request: HttpRequest, pk: UUID) -> HttpResponse:
    spec = get_spec(request, pk, edit=True)
    form = NetworkChoice(request.POST, team=spec.team)
    if not form.is_valid():
        raise Refused("Choose one of the team's networks.")
    services.set_network(spec=spec, network=form.cleaned_data["network"])
    return redirect(spec)


def _team_of(request: HttpRequest, network_id: str) -> Team:
    """A network's page can be open while another team is the current one."""
    try:
        return get_network(request, UUID(network_id), edit=True).team
    except ValueError:
        return current_team(request, edit=True)


def _first_text(name: str, network: StoredNetwork) -> str:
    description = Description.from_json(network.description)
    output = description.candidate(network.output)
    tree: dict[str, Any] = {"whirl": "1", "name": name, "network": network.filename}
    if len(description.candidates) > 1:
        tree["output_tensor"] = network.output
    tree["outputs"] = {"output": "0" if output and output.size == 1 else ":"}
    return block_lines(tree, (), "")


def _listed(spec: StoredSpec, analysis: Analysis, others: Others, overview: Overview | None) -> list[Listed]:
    if analysis.spec is None:
        return []
    runs = Run.objects.filter(revision__spec=spec, revision__number=spec.head, network=spec.network, overrides={})
    if spec.network:
        runs = runs.filter(output=analysis.spec.output_or(spec.network.output))
    for name, other in others.items():
        runs = runs.filter(pins__name=name, pins__network=other, pins__output=other.output)
    latest = {run.property_name: run for run in runs.defer("result", "shape").order_by("created")}
    listed = []
    for name, entry in analysis.spec.document.properties.items():
        problem = analysis.problem(name)
        faults = [fault for fault in analysis.faults if fault.property_name == name]
        bound, claim, additions = None, "", {}
        if problem and overview:
            readback = read_back(problem)
            bound, claim, additions = problem.property, readback.claim, overview.added_by(problem, readback)
        listed.append(Listed(name, entry.description, faults, bound, claim, additions, latest.get(name)))
    return listed

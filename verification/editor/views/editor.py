import json
from typing import Any
from urllib.parse import urlencode
from uuid import UUID

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import reverse
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_GET, require_http_methods

from verification.access import get_spec
from verification.editor.editing import TABS, Editing
from verification.editor.overtaken import Overtaken
from verification.editor.parts.analysis import Analysis, Fault
from verification.editor.parts.document import get
from verification.editor.preview import Samples
from verification.editor.runs import RunForm, network_mark
from verification.editor.text.revisions import differences
from verification.editor.workspace import Workspace
from whirlweb.common.errors import Refused
from whirlweb.core.spec.expressions.translation import FUNCTIONS
from whirlweb.teams.access import user_of

_ROLES = {
    "state": "variable",
    "counts": "count",
    "outputs": "output",
    "observe": "input",
    "define": "definition",
    "parameters": "parameter",
}


@never_cache  # or the Back button would show the draft as it was before the edits
@require_http_methods(["GET", "POST"])
def edit(request: HttpRequest, pk: UUID, tab: str) -> HttpResponse:
    spec = get_spec(request, pk, edit=True)
    if tab not in TABS:
        raise Http404
    workspace = Workspace(spec, user_of(request), request.POST.get("base", ""))
    editing = Editing(workspace, tab, request.GET.get("property"))
    if request.method == "GET":
        return render(request, "editor/edit.html", _context(editing))
    editing.receive(request.POST, request.FILES)
    if editing.started:
        return HttpResponse(status=201, headers={"Location": editing.started.get_absolute_url()})
    return render(request, "editor/form.html", _context(editing))


@require_GET
def preview(request: HttpRequest, pk: UUID) -> HttpResponse:
    spec = get_spec(request, pk, edit=True)
    workspace = Workspace(spec, user_of(request), request.GET.get("base", ""))
    context: dict[str, Any]
    try:
        context = {"samples": Samples(workspace, request.GET.get("property") or None)}
    except Refused as refusal:
        context = {"refusal": str(refusal)}
    return render(request, "editor/preview.html", context)


def _context(editing: Editing) -> dict[str, Any]:
    tab, workspace, window = editing.tab(), editing.workspace, editing.window
    analysis, spec, slugs = workspace.analysis, workspace.spec, list(TABS)
    name = editing.screen.property_name if tab.slug == "properties" else None
    query = {} if name is None else {"property": name}
    faults = analysis.faults_of(name) if name else analysis.faults
    newer = workspace.newer
    tabs = [
        {"slug": slug, "title": kind.title, "faults": sum(fault.tab == slug for fault in analysis.faults)}
        for slug, kind in TABS.items()
    ]
    return {
        "spec": spec,
        "workspace": workspace,
        "tab": tab,
        "screen": editing.screen,
        "tabs": tabs,
        "next_tab": tabs[slugs.index(tab.slug) + 1] if tab.slug in slugs[:3] else None,
        "url": reverse("spec-edit", args=[spec.pk, tab.slug]) + (f"?{urlencode(query)}" if query else ""),
        "property_name": name,
        "faults": faults if tab.slug == "yaml" else _gathered(faults),
        "can_preview": not analysis.faults_of(name or None),
        "preview_query": urlencode(query | {"base": workspace.base.number, "version": workspace.version}),
        "run_form": tab.tool(RunForm, "run", spec=spec),
        "words": json.dumps(_words(analysis, name)),
        "moves": json.dumps(editing.screen.moves),
        "window": window,
        "my_clashing_changes": window.rival is not None and differences(window.rival, workspace.text),
        "overtaken": newer and Overtaken(workspace, newer),
        "network_shown": network_mark(spec),
    }


def _gathered(faults: list[Fault]) -> list[Fault]:
    """Many ranges that are still empty make one entry."""
    ranges = [fault for fault in faults if fault.is_blank and fault.path[-1] == "range"]
    if len(ranges) < 2:
        return faults
    together = Fault(("state",), f"Give {len(ranges):,} variables their lowest and highest value.", is_blank=True)
    return [together, *(fault for fault in faults if fault not in ranges)]


def _words(analysis: Analysis, name: str | None) -> list[tuple[str, str]]:
    """What an expression field completes, each with what it is."""
    own = get(analysis.tree, "properties", name, "parameters") if name and analysis.terms else None
    words = {key: f"{_ROLES[term.role]} {list(term.shape) or ''}".strip() for key, term in analysis.terms.items()}
    words |= dict.fromkeys(own or (), "parameter")
    functions = [each for each in FUNCTIONS if each != "flowed" or (analysis.system and analysis.system.flow)]
    return [*words.items(), *((f"{function}(", "function") for function in functions if function not in words)]

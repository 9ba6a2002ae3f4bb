from uuid import UUID

from django.contrib import messages
from django.core.paginator import Paginator
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.http import content_disposition_header
from django.utils.text import slugify
from django.views.decorators.http import require_GET, require_POST

from verification import services
from verification.access import get_spec
from verification.editor.text.revisions import differences
from verification.editor.workspace import Workspace, revision_of
from verification.models import Revision, StoredSpec
from whirlweb.teams.access import can_edit, user_of

REVISIONS_PER_PAGE = 30


@require_GET
def history(request: HttpRequest, pk: UUID) -> HttpResponse:
    spec = get_spec(request, pk)
    new = _revision(spec, request.GET.get("new") or str(spec.head))
    old = _revision(spec, request.GET.get("old") or str(max(new.number - 1, 1)))
    is_first = old.number == new.number == 1
    revisions = spec.revisions.select_related("author").defer("text")
    context = {
        "spec": spec,
        "old": old,
        "new": new,
        "is_first": is_first,
        "passages": differences("" if is_first else old.text, new.text),
        "page": Paginator(revisions, REVISIONS_PER_PAGE).get_page(request.GET.get("page")),
        "may_edit": can_edit(request, spec.team),
    }
    return render(request, "editor/history.html", context)


@require_POST
def restore(request: HttpRequest, pk: UUID) -> HttpResponse:
    """As a new revision, so that nothing is lost: not the revisions in between, and not a draft."""
    spec, user = get_spec(request, pk, edit=True), user_of(request)
    earlier, base = (_revision(spec, request.POST.get(key, "")) for key in ("revision", "base"))
    draft = spec.drafts.filter(user=user).first()
    try:
        note = f"Restored revision {earlier.number}"
        services.save_revision(spec=spec, user=user, text=earlier.text, base=base.number, note=note)
    except services.Conflict as conflict:
        messages.error(request, f"Revision {conflict.latest.number} was saved meanwhile. Nothing was restored.")
    else:
        messages.success(request, f"The spec is as it was in revision {earlier.number}.")
        if draft:
            services.save_draft(spec=spec, user=user, text=draft.text, base=draft.base)
    return redirect("spec-history", spec.pk)


@require_GET
def download(request: HttpRequest, pk: UUID) -> HttpResponse:
    spec = get_spec(request, pk)
    if "draft" in request.GET:
        text = Workspace(spec, user_of(request)).text
    else:
        text = _revision(spec, request.GET.get("revision") or str(spec.head)).text
    disposition = content_disposition_header(True, f"{slugify(spec.name) or 'spec'}.yaml")
    return HttpResponse(text, "application/yaml; charset=utf-8", headers={"Content-Disposition": disposition})


def _revision(spec: StoredSpec, number: str) -> Revision:
    if (revision := revision_of(spec, number)) is None:
        raise Http404
    return revision

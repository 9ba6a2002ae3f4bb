from datetime import datetime
from uuid import UUID

from django.http import HttpRequest
from django.shortcuts import get_object_or_404
from django.urls import reverse
from ninja import Query, Router, Status
from pydantic import BaseModel, Field

from networks.access import get_network
from verification import services
from verification.access import get_spec
from verification.environment.imports import file_import
from verification.models import Revision, StoredSpec
from whirlweb.common.addresses import public_url
from whirlweb.core.environments.conformance.results import Conformance
from whirlweb.core.spec.document import parse_spec
from whirlweb.rest.common import Body, Error, Name, Number, Page, Paging, Text, answers, page_of
from whirlweb.teams.access import current_team, user_of

router = Router(tags=["Specs"])


class Spec(BaseModel):
    id: UUID
    name: str
    revision: int = Field(description="The newest one's number.")
    network: UUID | None
    updated: datetime
    url: str = Field(description="Its page.")


class SpecText(Spec):
    revision: int = Field(description="The number of the one whose text this is.")
    text: str


class NewSpec(Body):
    text: Text = Field(description="YAML or JSON.")
    name: Name = Field("", description="By default, the one in the text.")
    network: UUID | None = Field(None, description="The one that its page and its runs use by default.")
    networks: dict[Text, UUID] = Field({}, description="Likewise, for the names under its `networks`.")


class ImportCheck(Body):
    steps: int = Field(ge=0)
    episodes: int = Field(ge=0)
    notes: list[Text] = Field([], max_length=100)


class NewImport(Body):
    name: Name = Field(min_length=1, description="What was imported. The same name again makes the next revision.")
    text: Text
    network: UUID
    check: ImportCheck | None = Field(None, description="In what the spec agreed with the real environment.")


class Import(SpecText):
    editor: str = Field(description="The editor's page.")
    notes: list[str] = Field(description="On the properties that were kept.")


class Revising(BaseModel):
    revise: bool = Field(False, description="If the team has a spec of this name, save the text as its next revision.")


class NewRevision(Body):
    text: Text
    base: Number = Field(description="The revision that was edited. If there is a newer one, the answer is 409.")
    note: Name = ""


class Which(BaseModel):
    revision: Number | None = Field(None, description="By default, the newest.")


@router.get("/specs", response=answers(Page[Spec]))
def list_specs(request: HttpRequest, paging: Query[Paging]) -> object:
    """Newest first."""
    return page_of(request, current_team(request).specs.order_by("-created", "pk"), paging, _present)


@router.post("/specs", response=answers(SpecText, 200, 201))
def create_spec(request: HttpRequest, body: NewSpec, revising: Query[Revising]) -> object:
    """If the team has a revision with this very text, that is the answer, with 200, and nothing is stored."""
    team = current_team(request, edit=True)
    network = get_network(request, body.network) if body.network else None
    others = {name: get_network(request, pk) for name, pk in body.networks.items()}
    revision, is_new = services.send_spec(
        team=team,
        user=user_of(request),
        name=body.name,
        text=body.text,
        network=network,
        others=others,
        revise=revising.revise,
    )
    return Status(201 if is_new else 200, _present_text(request, revision))


@router.post("/specs/imports", response=answers(Import))
def import_spec(request: HttpRequest, body: NewImport) -> object:
    """Files what `whirl import` has written. A later revision keeps the properties of the one before."""
    team, check = current_team(request, edit=True), None
    if found := body.check:
        check = Conformance(found.steps, found.episodes, 0, notes=tuple(found.notes), imported_from=body.name)
    network = get_network(request, body.network)
    revision, notes = file_import(
        team=team, user=user_of(request), name=body.name, text=body.text, network=network, check=check
    )
    editor = public_url(request, reverse("spec-edit", args=[revision.spec_id, "properties"]))
    return Import(**_present_text(request, revision).model_dump(), editor=editor, notes=list(notes))


@router.get("/specs/{uuid:pk}", response=answers(SpecText))
def read_spec(request: HttpRequest, pk: UUID, which: Query[Which]) -> object:
    return _present_text(request, revision_of(get_spec(request, pk), which.revision))


@router.post("/specs/{uuid:pk}/revisions", response=answers(SpecText) | {409: Error})
def revise_spec(request: HttpRequest, pk: UUID, body: NewRevision) -> object:
    """Saves the text as the next revision, unless it is the newest one's already."""
    spec = get_spec(request, pk, edit=True)
    parse_spec(body.text)
    saved = services.save_revision(
        spec=spec, user=user_of(request), text=body.text, base=body.base, note=body.note, keep_draft=True
    )
    return _present_text(request, saved)


def revision_of(spec: StoredSpec, number: int | None) -> Revision:
    return get_object_or_404(spec.revisions, number=number or spec.head)


def _present(request: HttpRequest, spec: StoredSpec) -> Spec:
    url = public_url(request, spec.get_absolute_url())
    return Spec(id=spec.pk, name=spec.name, revision=spec.head, network=spec.network_id, updated=spec.updated, url=url)


def _present_text(request: HttpRequest, revision: Revision) -> SpecText:
    fields = _present(request, revision.spec).model_dump(exclude={"revision"})
    return SpecText(**fields, revision=revision.number, text=revision.text)

from datetime import datetime
from typing import Annotated
from uuid import UUID

from django.http import FileResponse, HttpRequest
from django.utils import timezone
from ninja import File, Form, Query, Router, Status, UploadedFile
from pydantic import BaseModel, Field

from networks.access import get_network
from networks.models import StoredNetwork
from networks.services import store_network
from whirlweb.common.addresses import public_url
from whirlweb.core.policies.declaration import Declaration
from whirlweb.library.actions import download_network
from whirlweb.rest.common import Name, Page, Paging, answers, page_of
from whirlweb.teams.access import current_team, user_of

router = Router(tags=["Networks"])


class Network(BaseModel):
    id: UUID
    name: str
    filename: str
    sha256: str = Field(description="Of the file, or of the zip in which several files are kept.")
    size: int
    reading: str = Field(description="A checkpoint's `with statistics` or `no statistics`, or what was declared.")
    output: str = Field(description="The tensor that a run reads unless it or its spec names another.")
    created: datetime
    url: str = Field(description="Its page.")


class NetworkFilters(Paging):
    sha256: Annotated[str, Field(pattern="^[0-9a-f]{64}$")] | None = None


class Details(BaseModel):
    name: Name = Field("", description="By default, the file's.")
    layers: str = Field("", description="In a state dict or safetensors file, the prefix of the policy's layers.")
    activation: str = Field("", description="What stands between those layers, such as `tanh`.")
    output_activation: str = Field("", description="What follows the last of them. By default, nothing.")


@router.get("/networks", response=answers(Page[Network]))
def list_networks(request: HttpRequest, filters: Query[NetworkFilters]) -> object:
    """Newest first."""
    rows = current_team(request).networks.order_by("-created", "pk")
    return page_of(request, rows.filter(sha256=filters.sha256) if filters.sha256 else rows, filters, _present)


@router.post("/networks", response=answers(Network, 200, 201))
def upload_network(
    request: HttpRequest,
    files: File[list[UploadedFile]],
    details: Form[Details],
    recording: File[list[UploadedFile] | None] = None,
) -> object:
    """One file, or a model with its external data or statistics. One that the team has is answered with 200.

    A state dict needs its `activation`, and must then give the actions in any `recording`.
    """
    team, before = current_team(request, edit=True), timezone.now()
    network = store_network(
        team=team,
        user=user_of(request),
        files=files,
        name=" ".join(details.name.split()),
        weights=Declaration.of(details.layers, details.activation, details.output_activation),
        recordings=recording or (),
    )
    return Status(201 if network.created >= before else 200, _present(request, network))


@router.get("/networks/{uuid:pk}", response=answers(Network))
def read_network(request: HttpRequest, pk: UUID) -> object:
    return _present(request, get_network(request, pk))


@router.get("/networks/{uuid:pk}/file", response=answers(None))
def read_network_file(request: HttpRequest, pk: UUID) -> FileResponse:
    """The file as it was uploaded."""
    return download_network(request, pk)


def _present(request: HttpRequest, network: StoredNetwork) -> Network:
    return Network(
        id=network.pk,
        name=network.name,
        filename=network.filename,
        sha256=network.sha256,
        size=network.size,
        reading=network.reading,
        output=network.output,
        created=network.created,
        url=public_url(request, network.get_absolute_url()),
    )

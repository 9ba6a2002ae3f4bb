from datetime import datetime
from typing import Annotated, Any, Literal
from uuid import UUID

from django.db import transaction
from django.http import HttpRequest
from ninja import Query, Router, Status
from pydantic import BaseModel, Field, StrictFloat
from typing_extensions import TypeAliasType

from networks.access import get_network
from verification import services
from verification.access import get_run, get_spec
from verification.models import Run as StoredRun
from verification.selectors import listed_runs, uses
from verification.viewer.exports import result_json
from whirlweb.common import limits
from whirlweb.common.addresses import public_url
from whirlweb.common.errors import Refused
from whirlweb.common.requests import api_error
from whirlweb.core.engine.options import LARGEST_SEED, Options
from whirlweb.core.results.result import Verdict
from whirlweb.core.solvers.available import SolverChoice
from whirlweb.core.spec.document import parse_spec
from whirlweb.rest.common import Body, Error, Name, Number, Page, Paging, Text, answers, page_of
from whirlweb.rest.specs import revision_of
from whirlweb.series.services import file_run
from whirlweb.teams.access import current_team, user_of

router = Router(tags=["Runs"])

EVENTS_AT_ONCE = 500
LARGEST_REWARD = 1e100  # sums and differences of rewards must stay finite
Progress = Literal["queued", "running", "finished"]
Numbers = TypeAliasType("Numbers", "StrictFloat | list[Numbers]")


class RunOptions(Body):
    """As on the command line."""

    timeout: float = Field(default=Options.timeout, gt=0, le=limits.RUN_SECONDS)
    max_k: Annotated[int, Field(ge=1, le=limits.MAX_K)] | None = None
    solver: SolverChoice = "auto"
    engine: Literal["auto", "paper"] = "auto"
    explain: bool = False
    map: bool = False
    seed: int = Field(default=0, ge=0, le=LARGEST_SEED)

    def for_engine(self) -> Options:
        return Options(**self.model_dump(exclude_none=True), max_k_was_set=self.max_k is not None)


class Filing(Body):
    name: Name = Field(description="A series of this name is made if the team has none.")
    step: int = Field(ge=0, le=limits.TRAINING_STEP)
    reward: Annotated[float, Field(ge=-LARGEST_REWARD, le=LARGEST_REWARD)] | None = None


class NewRun(Body):
    spec: UUID
    property: Text
    revision: Number | None = Field(None, description="By default, the newest.")
    network: UUID | None = Field(None, description="By default, the spec's.")
    networks: dict[Text, UUID] = Field({}, description="As `--with`: by name under `networks`. By default, the spec's.")
    output: Text | None = Field(None, description="The network's output tensor.")
    parameters: dict[Text, Numbers] = Field({}, description="As `--set`: a number, or a list of them, by name.")
    options: RunOptions = RunOptions()
    series: Filing | None = None


class Run(BaseModel):
    id: UUID
    property: str
    spec: UUID
    revision: int
    network: UUID
    networks: dict[str, UUID] = Field(description="Those beside the policy, by their names in the spec.")
    status: Progress
    verdict: Verdict | None = Field(description="As it was stored. Rely on `proved` only if `state` says so too.")
    state: str = Field(description="As its badge: the status, the verdict, `cancelled`, `failed` or `outdated`.")
    check_again: list[str] = Field(description="Why its proofs, made by an earlier version, need checking again.")
    cancelled: bool
    failure: str | None = Field(description="Why the engine gave no result: `input`, `memory`, `crash` or `lost`.")
    created: datetime
    finished: datetime | None
    url: str = Field(description="Its page.")


class RunFilters(Paging):
    status: Progress | None = None
    verdict: Verdict | None = None
    outdated: bool | None = Field(None, description="Whether it has proofs that need checking again.")
    spec: UUID | None = None
    network: UUID | None = None


class Cursor(BaseModel):
    after: int = Field(0, ge=0, le=2**31 - 1, description="The number of the last event that you have.")


class Events(BaseModel):
    items: list[dict[str, Any]] = Field(description="Each has a `number` and a `type`. The last of all is `finished`.")
    more: bool = Field(description="Whether further events are waiting already.")
    status: Progress
    place: int | None = Field(description="In the queue, from 1.")


@router.get("/runs", response=answers(Page[Run]))
def list_runs(request: HttpRequest, filters: Query[RunFilters]) -> object:
    """Newest first."""
    wanted = {
        "status": filters.status,
        "verdict": filters.verdict,
        "revision__spec": filters.spec,
    }
    rows = listed_runs(current_team(request)).filter(**{key: value for key, value in wanted.items() if value})
    if filters.outdated is not None:
        rows = rows.filter(outdated__isnull=not filters.outdated)
    if filters.network:
        rows = rows.filter(uses(filters.network))
    return page_of(request, rows.prefetch_related(None).prefetch_related("pins"), filters, _present)


@router.post("/runs", response=answers(Run, 201))
def start_run(request: HttpRequest, body: NewRun) -> object:
    """Queues one property. Send an `Idempotency-Key`, so that a repeat starts no second run."""
    spec = get_spec(request, body.spec, edit=True)
    revision = revision_of(spec, body.revision)
    network = get_network(request, body.network) if body.network else spec.network
    if network is None:
        raise Refused("The spec has no network of its own, so the run must name one.")
    document = parse_spec(revision.text)
    document.check_overrides(body.parameters, [body.property])
    for name, value in body.parameters.items():
        document.override(name, value)
    with transaction.atomic():
        run = services.start_run(
            user=user_of(request),
            revision=revision,
            network=network,
            property_name=body.property,
            overrides=body.parameters,
            options=body.options.for_engine(),
            output=body.output,
            others={name: get_network(request, pk) for name, pk in body.networks.items()},
        )
        if body.series:
            file_run(run=run, **dict(body.series))
    return Status(201, _present(request, run))


@router.get("/runs/{uuid:pk}", response=answers(Run))
def read_run(request: HttpRequest, pk: UUID) -> object:
    return _present(request, get_run(request, pk))


@router.get("/runs/{uuid:pk}/events", response=answers(Events))
def read_events(request: HttpRequest, pk: UUID, cursor: Query[Cursor]) -> object:
    """Its progress, in order. A second `started` means that the run was interrupted and is taken up again."""
    run = get_run(request, pk)  # before the events, so that "finished" never comes without the last of them
    events = list(run.events.filter(number__gt=cursor.after)[: EVENTS_AT_ONCE + 1])
    items = [{"number": event.number, **event.data} for event in events[:EVENTS_AT_ONCE]]
    return {"items": items, "more": len(events) > EVENTS_AT_ONCE, "status": run.status, "place": run.place}


@router.get("/runs/{uuid:pk}/result", response=answers(dict[str, Any]) | {409: Error})
def read_result(request: HttpRequest, pk: UUID) -> object:
    """One result as `whirl verify --json` prints it. Until the run has finished, the answer is 409."""
    run = get_run(request, pk)
    if not run.is_finished:
        return api_error(f"There is no result yet: the run is {run.status}.", 409)
    return result_json(run) | {"url": public_url(request, run.get_absolute_url())}


@router.post("/runs/{uuid:pk}/cancel", response=answers(Run))
def cancel_run(request: HttpRequest, pk: UUID) -> object:
    """A run that has finished stays as it is."""
    run = get_run(request, pk, edit=True)
    services.cancel_run(run=run)
    return _present(request, run)


@router.post("/runs/{uuid:pk}/check-again", response=answers(Run, 201))
def check_run_again(request: HttpRequest, pk: UUID) -> object:
    """Queues the same question as a new run, which takes this one's place in its series once it has a verdict."""
    repeated = services.check_again(run=get_run(request, pk, edit=True), user=user_of(request))
    return Status(201, _present(request, repeated))


def _present(request: HttpRequest, run: StoredRun) -> dict[str, Any]:
    return {
        "id": run.pk,
        "property": run.property_name,
        "spec": run.revision.spec_id,
        "revision": run.revision.number,
        "network": run.network_id,
        "networks": {pin.name: pin.network_id for pin in run.pins.all()},
        "status": str(run.status),
        "verdict": run.verdict or None,
        "state": run.state,
        "check_again": run.reasons_to_check_again,
        "cancelled": run.cancelled,
        "failure": run.failure or None,
        "created": run.created,
        "finished": run.finished,
        "url": public_url(request, run.get_absolute_url()),
    }

"""Every change to specs and runs. Callers have already checked access."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from itertools import product
from typing import Any

from django.db import transaction
from django.db.models import F
from django.utils import timezone

from networks.models import StoredNetwork
from verification.bindings import Others, bound_in, files_named
from verification.models import Batch, Draft, Pin, Revision, Run, SeriesEntry, StoredSpec
from verification.runner import dispatch, queue
from whirlweb.common import limits
from whirlweb.common.errors import Refused
from whirlweb.core.engine.options import Options
from whirlweb.core.policies.description import Description
from whirlweb.core.spec.document import Spec, parse_spec
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.limits import SPEC_BYTES
from whirlweb.core.text import choices, quote
from whirlweb.teams.models import Team, User

DEFAULT_OPTIONS = Options()


class Conflict(Refused):
    def __init__(self, latest: Revision) -> None:
        super().__init__(f"{latest.author or 'Someone'} saved revision {latest.number} while you were editing.")
        self.latest = latest


@transaction.atomic
def create_spec(
    *,
    team: Team,
    user: User,
    name: str,
    text: str,
    network: StoredNetwork | None = None,
    others: Others | None = None,
    note: str = "",
) -> StoredSpec:
    _check_text(text)
    _check_team(network, team)
    spec = StoredSpec.objects.create(team=team, name=_name(name) or "Untitled spec", network=network)
    spec.revisions.create(number=spec.head, text=text, author=user, note=note)
    if others:
        _bind_all(spec, _parsed(text), others)
    return spec


@transaction.atomic
def save_revision(
    *, spec: StoredSpec, user: User, text: str, base: int, note: str = "", keep_draft: bool = False
) -> Revision:
    """`base` is the number of the revision that the user edited. `keep_draft` is for a text from outside the editor."""
    _check_text(text)
    latest = StoredSpec.objects.select_for_update().get(pk=spec.pk).latest
    if text != latest.text:
        if base != latest.number:
            raise Conflict(latest)
        latest = spec.revisions.create(number=base + 1, text=text, author=user, note=_name(note))
        StoredSpec.objects.filter(pk=spec.pk).update(head=F("head") + 1, updated=timezone.now())
    if not keep_draft:
        discard_draft(spec=spec, user=user)
    spec.refresh_from_db(fields=["head", "updated"])
    return latest


@transaction.atomic
def send_spec(
    *, team: Team, user: User, name: str, text: str, network: StoredNetwork | None, others: Others, revise: bool
) -> tuple[Revision, bool]:
    """The revision that has this text, and whether it had to be stored. For programs, which send a file many times.

    With `revise`, a new text is the next revision of the team's spec of that name, if there is one.
    """
    Team.objects.select_for_update(no_key=True).get(pk=team.pk)  # so that those who send it at once make one
    if known := Revision.objects.filter(spec__team=team, text=text).order_by("created").first():
        return known, False
    document = parse_spec(text)
    name = _name(name or document.name or "")
    namesakes = team.specs.filter(name=name).order_by("-updated") if revise else team.specs.none()
    spec = namesakes.filter(revisions__author=user).first() or namesakes.first()
    if spec is None:
        return create_spec(team=team, user=user, name=name, text=text, network=network, others=others).latest, True
    spec = StoredSpec.objects.select_for_update().get(pk=spec.pk)
    revision = save_revision(spec=spec, user=user, text=text, base=spec.head, note="Sent from a file", keep_draft=True)
    if network:
        set_network(spec=spec, network=network)
    _bind_all(spec, document, others)
    return revision, True


def save_draft(*, spec: StoredSpec, user: User, text: str, base: int) -> Draft:
    _check_text(text)
    return Draft.objects.update_or_create(spec=spec, user=user, defaults={"text": text, "base": base})[0]


def discard_draft(*, spec: StoredSpec, user: User) -> None:
    spec.drafts.filter(user=user).delete()


def set_network(*, spec: StoredSpec, network: StoredNetwork | None) -> None:
    _check_team(network, spec.team)
    spec.network = network
    spec.save(update_fields=["network"])


@transaction.atomic
def bind_network(*, spec: StoredSpec, name: str, file: str, network: StoredNetwork) -> None:
    """Says what the entry `name: file` under `networks` stands for."""
    _check_team(network, spec.team)
    if "\0" in name + file:
        raise Refused("A name under 'networks' cannot hold a null character, nor can its file's.")
    spec.bindings.filter(name=name, file=file).delete()
    spec.bindings.create(name=name, file=file, network=network)


@transaction.atomic
def fork_spec(*, run: Run, user: User, text: str) -> StoredSpec:
    """A new spec with that text, on the run's networks."""
    name = f"Fork of {run.revision.spec.name}"
    spec = create_spec(team=run.team, user=user, name=name, text=text, network=run.network, others=run.others)
    spec.forked_from = run
    spec.save(update_fields=["forked_from"])
    return spec


def start_run(
    *,
    user: User,
    revision: Revision,
    network: StoredNetwork,
    property_name: str,
    overrides: Mapping[str, Any] | None = None,
    options: Options = DEFAULT_OPTIONS,
    output: str | None = None,
    others: Others | None = None,
) -> Run:
    """`others` replace the networks that the spec has for those names."""
    [run] = _plan(user, revision, [network], [property_name], overrides, options)
    run.output = output or run.output
    with transaction.atomic():
        _enqueue([run], others or {})
    return run


def start_batch(
    *,
    user: User,
    revision: Revision,
    networks: Sequence[StoredNetwork],
    property_names: Sequence[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    options: Options = DEFAULT_OPTIONS,
    others: Others | None = None,
) -> Batch:
    """Each property, or all of them, on each network."""
    networks = list(dict.fromkeys(networks))
    runs = _plan(user, revision, networks, property_names, overrides, options)
    several = len(networks) > 1
    with transaction.atomic():
        batch = Batch.objects.create(
            team=revision.spec.team,
            revision=revision,
            started_by=user,
            kind=Batch.Kind.COMPARISON if several else Batch.Kind.PROPERTIES,
            name=_name(f"{revision.spec.name} on {f'{len(networks)} networks' if several else networks[0].name}"),
        )
        for position, run in enumerate(runs):
            run.batch, run.position = batch, position
        _enqueue(runs, others or {})
    return batch


def repeat_run(*, run: Run, user: User, options: Options | None = None) -> Run:
    """The same question, on the same networks."""
    return start_run(
        user=user,
        revision=run.revision,
        network=run.network,
        property_name=run.property_name,
        overrides=run.overrides,
        options=options or run.engine_options,
        output=run.output,
        others=run.others,
    )


@transaction.atomic
def check_again(*, run: Run, user: User) -> Run:
    """Repeats an outdated proof. The new run is to take its place in a series, and the old one's page leads to it."""
    repeated = repeat_run(run=run, user=user)
    Run.objects.filter(pk=run.pk).update(checked_again_as=repeated)
    if entry := SeriesEntry.objects.filter(run=run).first():
        entry.successors.add(repeated)
        SeriesEntry.objects.filter(pk=entry.pk).update(updated=timezone.now())
    return repeated


def cancel_run(*, run: Run) -> None:
    queue.cancel(Run.objects.filter(pk=run.pk))
    run.refresh_from_db()


def cancel_batch(*, batch: Batch) -> None:
    queue.cancel(batch.runs.all())


def _plan(
    user: User,
    revision: Revision,
    networks: Sequence[StoredNetwork],
    property_names: Sequence[str] | None,
    overrides: Mapping[str, Any] | None,
    options: Options,
) -> list[Run]:
    if not 0 < options.timeout <= limits.RUN_SECONDS:
        raise Refused(f"The time limit must be above 0 and at most {limits.RUN_SECONDS:,.0f} seconds.")
    if not 1 <= options.max_k <= limits.MAX_K:
        raise Refused(f"The depth limit must be between 1 and {limits.MAX_K:,}.")
    document = _parsed(revision.text)
    names = list(dict.fromkeys(document.property_names if property_names is None else property_names))
    if not names or not networks:
        raise Refused(f"There is no {'network' if names else 'property'} to check.")
    for name in names:
        if name not in document.property_names:
            raise Refused(f"The spec has no property called {name}.")
    team = revision.spec.team
    for network in networks:
        _check_team(network, team)
    outputs = {network: _output(document.output_tensor, revision.spec.network, network) for network in networks}
    return [
        Run(
            team=team,
            name=_name(name),
            started_by=user,
            revision=revision,
            network=network,
            property_name=name,
            output=outputs[network],
            overrides=dict(overrides or {}),
            options=asdict(options),
        )
        for name, network in product(names, networks)
    ]


def _output(named: str | None, own: StoredNetwork | None, network: StoredNetwork) -> str:
    """Exporters name the action differently. Where the spec means its own network's, it means another's too."""
    if named and own and own != network and named == own.output:
        return named if Description.from_json(network.description).candidate(named) else network.output
    return named or network.output


def _enqueue(runs: list[Run], given: Others) -> None:
    others = _others(runs[0].revision, given)
    queue.add(runs)
    Pin.objects.bulk_create(
        Pin(run=run, name=name, network=other, output=other.output) for run in runs for name, other in others.items()
    )
    transaction.on_commit(lambda: dispatch.announce(len(runs)))


def _others(revision: Revision, given: Others) -> Others:
    """A network for each name under `networks`, in their order there."""
    document = _parsed(revision.text)
    _check_names(given, document)
    others = {**bound_in(revision.spec, document), **given}
    for name in document.document.networks:
        if name not in others:
            raise Refused(f"No network has been chosen for {quote(name)}, which the spec names under 'networks'.")
        _check_team(others[name], revision.spec.team)
    return {name: others[name] for name in document.document.networks}


def _bind_all(spec: StoredSpec, document: Spec, others: Others) -> None:
    _check_names(others, document)
    files = files_named(document)
    for key, other in others.items():
        bind_network(spec=spec, name=key, file=files[key], network=other)


def _check_names(others: Others, document: Spec) -> None:
    names = document.document.networks
    for name in others:
        if name not in names:
            hint = choices(name, names, "networks") if names else ""
            raise Refused(f"{quote(name)} is not a name under 'networks'.{hint}")
        if not name.isidentifier():
            raise Refused(f"{quote(name)} cannot be a network's name. Use letters, digits and underscores.")


def _parsed(text: str) -> Spec:
    try:
        return parse_spec(text)
    except SpecError as error:
        raise Refused(str(error)) from error


def _check_text(text: str) -> None:
    if len(text.encode()) > SPEC_BYTES:
        raise Refused(f"A spec may hold at most {SPEC_BYTES // 1024:,} KiB.")
    if "\0" in text:
        raise Refused("A spec is text, but this holds a null character.")


def _check_team(network: StoredNetwork | None, team: Team) -> None:
    if network is not None and network.team_id != team.pk:
        raise Refused("That network belongs to another team.")


def _name(text: str) -> str:
    return " ".join(text.replace("\0", "").split())[: limits.NAME_LENGTH]

"""Files a spec that `whirl import` made on the user's machine. None of the user's code comes here."""

from dataclasses import replace

from django.db import transaction

from networks.models import StoredNetwork
from verification import services
from verification.bindings import bound_in
from verification.environment.checking import readings_of
from verification.environment.systems import fingerprint
from verification.models import Revision, StoredSpec
from whirlweb.common import limits
from whirlweb.core.environments.conformance.results import Conformance
from whirlweb.core.environments.updating import Updated, with_properties_of
from whirlweb.core.spec.document import parse_spec
from whirlweb.teams.models import Team, User


@transaction.atomic
def file_import(
    *, team: Team, user: User, name: str, text: str, network: StoredNetwork, check: Conformance | None
) -> tuple[Revision, tuple[str, ...]]:
    """The revision that has the text, with the properties of the last one of this name, and notes on those.

    `check` is what the client's check against the real environment found.
    """
    Team.objects.select_for_update(no_key=True).get(pk=team.pk)  # so that those who send it at once make one spec
    parse_spec(text)
    note = f"Imported from {name}"[: limits.NAME_LENGTH]  # by which the spec is found again, even once it is renamed
    earlier = team.specs.filter(revisions__note=note).order_by("-updated")
    if spec := earlier.filter(revisions__author=user).first() or earlier.first():
        spec = StoredSpec.objects.select_for_update().get(pk=spec.pk)
        updated = with_properties_of(spec.latest.text, text)
        services.save_revision(spec=spec, user=user, text=updated.text, base=spec.head, note=note, keep_draft=True)
        services.set_network(spec=spec, network=network)
    else:
        updated = Updated(text)
        spec = services.create_spec(team=team, user=user, name=name, text=text, network=network, note=note)
    if check:
        _keep(spec, network, user, replace(check, notes=(*check.notes, *updated.notes)))
    return spec.revisions.get(number=spec.head), updated.notes


def _keep(spec: StoredSpec, network: StoredNetwork, user: User, check: Conformance) -> None:
    document = parse_spec(spec.revisions.get(number=spec.head).text)
    system = fingerprint(document, None, document.output_or(network.output), readings_of(bound_in(spec, document)))
    spec.checks.filter(network=network, system=system, digests="", recordings=check.imported_from).delete()
    spec.checks.create(
        network=network, system=system, recordings=check.imported_from, checked_by=user, result=check.as_json()
    )

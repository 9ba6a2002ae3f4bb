"""Checks a stored spec against recorded episodes, and keeps the outcomes."""

import hashlib
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from django.core.files import File
from django.db import transaction

from networks.models import StoredNetwork
from networks.services import local_path
from verification.bindings import Others, bound_in, files_of
from verification.environment.systems import Readings, fingerprint
from verification.models import ModelCheck, StoredSpec
from whirlweb.common import limits, sandbox
from whirlweb.common.errors import Refused
from whirlweb.core.environments.conformance.results import Conformance
from whirlweb.core.policies import limits as file_limits
from whirlweb.core.runtime.deferred import Deferred
from whirlweb.core.spec.document import parse_spec
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.text import listing
from whirlweb.teams.models import User

_JOB = Deferred("verification.environment.job", "check_recordings")


@dataclass(frozen=True)
class _System:
    fingerprint: str
    text: str
    property_name: str | None
    others: Others


def check_recordings(*, spec: StoredSpec, user: User, files: Sequence[File]) -> None:
    """Checks the spec's equations, and then, as time allows, those of the user's draft and of each property.

    The recordings are not kept, so this is the only chance.
    """
    if (network := spec.network) is None:
        raise Refused("Choose a network for this spec first.")
    if not files:
        raise Refused("Choose a file of recorded episodes.")
    if sum(file.size for file in files) > file_limits.RECORDING_BYTES:
        raise Refused(f"Recordings may hold at most {file_limits.RECORDING_BYTES // limits.MEGABYTE} MB.")
    contents = [(file.name or "The recording", file.read()) for file in files]
    digests = " ".join(sorted(hashlib.sha256(content).hexdigest() for _, content in contents))
    deadline = time.monotonic() + limits.PARSE_SECONDS

    def check(system: _System, seconds: float) -> None:
        arguments = system.text, system.property_name, local_path(network), network.output, files_of(system.others)
        found: Conformance = sandbox.call(_JOB, *arguments, contents, seconds=seconds)
        with transaction.atomic():
            spec.checks.filter(network=network, system=system.fingerprint, digests=digests).delete()
            spec.checks.create(
                network=network,
                system=system.fingerprint,
                property_name=system.property_name or "",
                recordings=listing((name for name, _ in contents), 2),
                digests=digests,
                checked_by=user,
                result=found.as_json(),
            )

    try:
        systems = [*_systems(spec, network, spec.latest.text)]
    except SpecError as error:
        raise Refused(str(error)) from error
    for draft in spec.drafts.filter(user=user):
        with suppress(SpecError):
            systems += _systems(spec, network, draft.text)
    check(systems[0], limits.PARSE_SECONDS)
    done = {systems[0].fingerprint}
    for system in sorted(systems, key=lambda each: each.property_name is not None):
        if system.fingerprint not in done and (seconds := deadline - time.monotonic()) > 0:
            done.add(system.fingerprint)
            with suppress(Refused):  # it has a fault or takes too long, and its pages say that it was not checked
                check(system, seconds)


def withdraw_check(*, spec: StoredSpec, number: str) -> None:
    """Forgets all that was found with the recordings of one check, which were not of this environment."""
    if number.isdecimal() and len(number) < 19 and (check := spec.checks.filter(pk=number).first()):
        ModelCheck.objects.filter(spec=spec, network=check.network_id, digests=check.digests).delete()


def readings_of(others: Others) -> Readings:
    """What a fingerprint needs of the networks beside the policy."""
    return {name: (network.sha256, network.output) for name, network in others.items()}


def _systems(spec: StoredSpec, network: StoredNetwork, text: str) -> Iterator[_System]:
    document = parse_spec(text)
    others = bound_in(spec, document)
    for name in (None, *document.property_names):
        yield _System(
            fingerprint(document, name, document.output_or(network.output), readings_of(others)), text, name, others
        )

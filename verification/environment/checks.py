"""Checks of a spec against recorded episodes: making one, and finding the one that speaks for a revision."""

import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from django.core.files import File

from networks.models import StoredNetwork
from networks.services import local_path
from verification.bindings import Others, bound_in_text, files_of
from verification.models import ModelCheck, Revision, Run, StoredSpec
from whirlweb.common import limits, sandbox
from whirlweb.common.errors import Refused
from whirlweb.core.environments.conformance.results import Conformance
from whirlweb.core.policies import limits as file_limits
from whirlweb.core.runtime.deferred import Deferred
from whirlweb.core.spec.document import Spec, parse_spec
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.text import listing
from whirlweb.teams.models import User

_NOT_OF_THE_SYSTEM = {"name", "description", "network", "output_tensor", "properties"}
_Readings = Mapping[str, tuple[str, str]]  # of the networks beside the policy: name → its SHA-256 and chosen output


@dataclass(frozen=True)
class Checked:
    check: ModelCheck
    found: Conformance
    other_values: str = ""  # the system's parameters that a run set otherwise


def check_recordings(*, spec: StoredSpec, user: User, files: Sequence[File]) -> ModelCheck:
    """Only the outcome is kept, not the recordings."""
    if spec.network is None:
        raise Refused("Choose a network for this spec first.")
    if not files:
        raise Refused("Choose a file of recorded episodes.")
    if sum(file.size for file in files) > file_limits.RECORDING_BYTES:
        raise Refused(f"Recordings may hold at most {file_limits.RECORDING_BYTES // limits.MEGABYTE} MB.")
    text, contents = spec.latest.text, [(file.name or "The recording", file.read()) for file in files]
    job = Deferred("verification.environment.job", "check_recordings")
    others = bound_in_text(spec, text)
    found: Conformance = sandbox.call(
        job, text, local_path(spec.network), spec.network.output, files_of(others), contents
    )
    document = parse_spec(text)
    return spec.checks.create(
        network=spec.network,
        system=_fingerprint(document, document.output_or(spec.network.output), _readings(others)),
        recordings=listing((name for name, _ in contents), 2),
        checked_by=user,
        result=found.as_json(),
    )


def check_of(revision: Revision, network: StoredNetwork | None, others: Others) -> Checked | None:
    """The latest on these networks, of any revision with the same system: editing a property changes no step."""
    return _latest(revision, network, _readings(others)) if network else None


def check_of_run(run: Run) -> Checked | None:
    pinned = {pin.name: (pin.network.sha256, pin.output) for pin in run.pinned}
    if (checked := _latest(run.revision, run.network, pinned, run.output)) is None:
        return None
    document = parse_spec(run.revision.text).document
    changed = {*run.overrides}
    if entry := document.properties.get(run.property_name):
        changed |= {*entry.parameters, *(varied.parameter for varied in (entry.search, entry.sweep) if varied)}
    return Checked(checked.check, checked.found, listing(name for name in document.parameters if name in changed))


def _latest(revision: Revision, network: StoredNetwork, others: _Readings, output: str = "") -> Checked | None:
    checks = ModelCheck.objects.filter(spec=revision.spec_id, network=network.pk)
    if not checks.exists():
        return None
    try:
        document = parse_spec(revision.text)
    except SpecError:
        return None
    system = _fingerprint(document, output or document.output_or(network.output), others)
    check = checks.filter(system=system).order_by("-created").first()
    return Checked(check, Conformance.from_json(check.result)) if check else None


def _readings(others: Others) -> _Readings:
    return {name: (network.sha256, network.output) for name, network in others.items()}


def _fingerprint(spec: Spec, output: str, others: _Readings) -> str:
    """`output` counts wherever it was chosen. A network that only the properties use is no part of the system."""
    system = spec.document.model_dump(exclude=_NOT_OF_THE_SYSTEM, exclude_defaults=True)
    entries, words = system.pop("networks", {}), set(re.findall(r"\w+", repr(system).replace("\\n", " ")))
    if used := {name: [entries[name], *others[name]] for name in entries if name in words and name in others}:
        system["networks"] = used
    return hashlib.sha256(json.dumps([system, output], default=str).encode()).hexdigest()

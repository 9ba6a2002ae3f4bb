"""Which of the team's networks each name under a spec's `networks` stands for."""

from collections.abc import Iterable, Mapping
from contextlib import suppress

from networks.models import StoredNetwork
from networks.services import local_path
from verification.models import Pin, StoredSpec
from whirlweb.core.spec.document import Spec, parse_spec
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.system.other_files import OtherFile

Others = Mapping[str, StoredNetwork]  # by their names under `networks`


def files_named(document: Spec) -> dict[str, str]:
    return {name: entry.file or "" for name, entry in document.document.networks.items()}


def bound_in(spec: StoredSpec, document: Spec) -> dict[str, StoredNetwork]:
    """For one text of the spec. A name that has no network yet is left out, and a renamed one keeps its file's."""
    if not (files := files_named(document)):
        return {}
    bindings = list(spec.bindings.select_related("network").order_by("pk"))
    by_file = {each.file: each.network for each in bindings if each.file}
    by_entry = {(each.name, each.file): each.network for each in bindings}
    found = {name: by_entry.get((name, file)) or by_file.get(file) for name, file in files.items()}
    return {name: network for name, network in found.items() if network}


def bound_in_text(spec: StoredSpec, text: str) -> dict[str, StoredNetwork]:
    if spec.bindings.exists():
        with suppress(SpecError):
            return bound_in(spec, parse_spec(text))
    return {}


def files_of(others: Others) -> dict[str, OtherFile]:
    return {name: OtherFile(local_path(network), network.output) for name, network in others.items()}


def pinned_files(pins: Iterable[Pin]) -> dict[str, OtherFile]:
    return {pin.name: OtherFile(local_path(pin.network), pin.output) for pin in pins}

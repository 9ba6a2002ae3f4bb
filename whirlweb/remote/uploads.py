"""A spec and a network, in the form in which a server reads them exactly as they were read here."""

import hashlib
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats.checkpoints.statistics import NONE_MARKER
from whirlweb.core.policies.formats.source import from_path
from whirlweb.core.policies.lowering.network import Network
from whirlweb.core.policies.uploads import as_one_file
from whirlweb.core.spec.document import Spec, VnnlibSpec, spec_from_mapping
from whirlweb.core.spec.reading.tree import read_yaml
from whirlweb.remote.connection import Connection

NAME_LENGTH = 200  # the server's limit


def send_spec(
    connection: Connection, spec: Spec, networks: dict[str, Any], *, normalise: bool, own_weights: bool
) -> dict[str, Any]:
    """The spec as the server has it: an edited file becomes a revision of the spec of its name.

    `networks` has the ids of the policy and of those beside it, under the API's keys. Without `own_weights`, the
    policy was read by another declaration than the spec's.
    """
    name = spec.name or Path(spec.source).stem
    body = {"text": _text(spec, normalise, own_weights), "name": name[:NAME_LENGTH], **networks}
    return connection.post("specs?revise=true", body)


def send_import(
    connection: Connection, name: str, text: str, network: Network, check: Mapping[str, Any] | None
) -> dict[str, Any]:
    """Files an imported spec and its network. The server keeps the properties of the last import of that name."""
    body = {"name": name[-NAME_LENGTH:], "text": text, "network": send_network(connection, network)["id"]}
    return connection.post("specs/imports", body | {"check": check})


def _text(spec: Spec, normalise: bool, own_weights: bool) -> str:
    """The file itself where possible, so that it has the same SHA-256 on the server."""
    normalised_others = [name for name, entry in spec.document.networks.items() if entry.normalise]
    drops_header = not normalise and (spec.normalise or normalised_others)
    if drops_header or not own_weights:  # a server has no such options, so the spec must say the same
        tree = read_yaml(spec.text, spec.source)[0]
        for entry in [tree, *(tree["networks"][name] for name in normalised_others)] if drops_header else ():
            entry["normalise"] = False
        if not own_weights:
            del tree["weights"]
        return spec_from_mapping(tree).text
    if isinstance(spec, VnnlibSpec) or b"\0" in spec.content:
        return spec.text
    try:
        return spec.content.decode()
    except UnicodeDecodeError:
        return spec.text


def send_network(connection: Connection, network: Network, *, name: str = "") -> dict[str, Any]:
    """As the server has it. The files are sent only if it lacks them."""
    files = [(_plain_name(path), _unchanged(path, sha256)) for path, sha256 in network.files.items()]
    if network.origin.statistics == "declined":
        files.append((NONE_MARKER, b""))
    if network.origin.declared:
        files.append(network.origin.declared.as_file())
    known = connection.get(f"networks?sha256={hashlib.sha256(as_one_file(files)).hexdigest()}")["items"]
    return known[0] if known else connection.upload("networks", files, name[-NAME_LENGTH:])


def _plain_name(path: Path) -> str:
    """One that can stand in a header."""
    return re.sub(r'["\\]', "_", "".join(letter if letter.isprintable() else "_" for letter in path.name))


def _unchanged(path: Path, sha256: str) -> bytes:
    with suppress(NetworkError):
        is_kept = path.is_file() or path.is_dir()  # and no pipe, which has nothing more to give
        if is_kept and hashlib.sha256(content := from_path(path).content).hexdigest() == sha256:
            return content
    raise NetworkError(f"{path}: it has changed or gone since it was loaded, so it cannot be sent. Use a copy.")

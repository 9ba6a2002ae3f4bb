from __future__ import annotations

import hashlib
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING

from django.conf import settings
from django.core.files import File
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.db import IntegrityError, transaction
from django.db.models import QuerySet

from networks.files import is_intact, names_of, new_upload, on_disk, remove, unusable, write
from networks.models import StoredNetwork
from whirlweb.common import limits, sandbox
from whirlweb.common.errors import Refused
from whirlweb.core.policies.declaration import UNDECLARED, Declaration, Question
from whirlweb.core.policies.description import CONVERSION, Description
from whirlweb.core.runtime.deferred import Deferred
from whirlweb.teams.models import Team, User

if TYPE_CHECKING:
    from whirlweb.core.policies.uploads import Upload


class Undeclared(Refused):
    """The upload is weights without a graph, and what was declared of them does not yet make a network."""

    def __init__(self, question: Question) -> None:
        super().__init__(question.fault)
        self.question = question


def store_network(
    *,
    team: Team,
    user: User,
    files: Sequence[File],
    name: str = "",
    weights: Declaration = UNDECLARED,
    recordings: Sequence[File] = (),
) -> StoredNetwork:
    """Stores one file, or several that belong together. What the team already has is returned, with its files mended.

    `weights` declares a state dict's policy, which must then give the actions in any `recordings`.
    """
    if sum(file.size for file in (*files, *recordings)) > limits.UPLOAD_BYTES:
        raise Refused(f"An upload may hold at most {limits.UPLOAD_BYTES // limits.MEGABYTE} MB.")
    contents = [(PurePosixPath(file.name or "network").name, file.read()) for file in files]
    recorded = [(file.name or "The recording", file.read()) for file in recordings]
    upload = _read([*contents, weights.as_file()] if weights else contents, recorded)
    if (weights or recordings) and upload.description.origin.declared is None:
        raise Refused(f"{upload.title} has a graph of its own, so there are no layers or activations to declare.")
    stored = team.networks.filter(sha256=upload.sha256)
    if existing := stored.first():
        _mend(existing, upload)
        return existing
    network = StoredNetwork(
        team=team,
        uploaded_by=user,
        name=(name or upload.title)[: limits.NAME_LENGTH],
        filename=upload.name[-255:],
        sha256=upload.sha256,
        size=len(upload.original),
        output=upload.description.candidates[0].name,
        description=upload.description.as_json(),
    )
    original, onnx = names_of(network.pk)
    network.original, network.onnx, network.onnx_sha256 = original, onnx, hashlib.sha256(upload.onnx).hexdigest()
    try:
        with new_upload(network.pk):
            write(original, upload.original)
            write(onnx, upload.onnx)
            with transaction.atomic():
                network.save(force_insert=True)
    except IntegrityError:  # the same file, sent twice at once
        return stored.get()
    return network


def _mend(network: StoredNetwork, upload: Upload) -> None:
    if not is_intact(str(network.original), network.sha256):
        write(str(network.original), upload.original)
    fresh = hashlib.sha256(upload.onnx).hexdigest()
    if not is_intact(str(network.onnx), network.onnx_sha256 or fresh):
        write(str(network.onnx), upload.onnx)
        network.onnx_sha256 = fresh
        network.save(update_fields=["onnx_sha256"])


def current_description(network: StoredNetwork) -> Description:
    """What today's readers make of the network. Raises Refused if they refuse a file that earlier ones took."""
    stored = Description.from_json(network.description)
    return _described_anew(network.filename, local_path(network)) if stored.may_be_misread else stored


@lru_cache(maxsize=64)
def _described_anew(name: str, original: Path) -> Description:
    return _read([(name, original.read_bytes())]).description


def _read(contents: Sequence[tuple[str, bytes]], recordings: Sequence[tuple[str, bytes]] = ()) -> Upload:
    upload = sandbox.call(Deferred("whirlweb.core.policies.uploads", "read_upload"), contents, recordings)
    if isinstance(upload, Question):
        raise Undeclared(upload)
    return upload


def store_with(*, network: StoredNetwork, user: User, files: Sequence[File]) -> StoredNetwork:
    """A network of the same file and what it lacked, such as its statistics. Its specs move there; its runs stay."""
    with open_original(network) as original:
        files = [ContentFile(original.read(), network.filename), *files]
    completed = store_network(team=network.team, user=user, files=files, name=network.name)
    if Description.from_json(completed.description).candidate(network.output):
        choose_output(network=completed, output=network.output)
    network.specs.update(network=completed)
    return completed


def choose_output(*, network: StoredNetwork, output: str) -> None:
    if Description.from_json(network.description).candidate(output) is None:
        raise Refused(f"{network.name} has no output called {output}.")
    network.output = output
    network.save(update_fields=["output"])


def delete_networks(*, networks: QuerySet[StoredNetwork]) -> int:
    """Deletes their rows and files, and returns how many. Specs stay, without a network."""
    doomed = list(networks)
    StoredNetwork.objects.filter(pk__in=[network.pk for network in doomed]).delete()

    def remove_files() -> None:
        for network in doomed:
            remove(str(network.original), str(network.onnx))
            _cached(network).unlink(missing_ok=True)

    transaction.on_commit(remove_files)
    return len(doomed)


def local_path(network: StoredNetwork) -> Path:
    """The file to load, on this machine's disk. It is fetched once if the storage is elsewhere."""
    if _is_current(network):
        return on_disk(network, str(network.onnx), network.onnx_sha256, _cached(network))
    return on_disk(network, str(network.original), network.sha256, _cached(network))


def _is_current(network: StoredNetwork) -> bool:
    """Whether today's readers made its ONNX form. An older one may be a misreading, so the original is read anew."""
    return bool(network.description.get("conversion") == CONVERSION)


def open_original(network: StoredNetwork) -> File:
    if not is_intact(name := str(network.original), network.sha256):
        raise unusable(network, name)
    return default_storage.open(name)


def _cached(network: StoredNetwork) -> Path:
    return settings.WHIRL_HOME / "cache" / f"{network.pk}.{'onnx' if _is_current(network) else 'original'}"

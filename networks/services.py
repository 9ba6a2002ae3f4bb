import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from django.conf import settings
from django.core.files import File
from django.core.files.base import ContentFile
from django.core.files.storage import FileSystemStorage, default_storage
from django.db import IntegrityError, transaction

from networks.models import StoredNetwork
from whirlweb.common import limits, sandbox
from whirlweb.common.errors import Refused
from whirlweb.core.policies.description import CONVERSION, Description
from whirlweb.core.runtime.deferred import Deferred
from whirlweb.teams.models import Team, User


def store_network(*, team: Team, user: User, files: Sequence[File], name: str = "") -> StoredNetwork:
    """One file, or a model with its external data. What the team already has is returned, with any lost file back."""
    if sum(file.size for file in files) > limits.UPLOAD_BYTES:
        raise Refused(f"An upload may hold at most {limits.UPLOAD_BYTES // limits.MEGABYTE} MB.")
    contents = [(PurePosixPath(file.name or "network").name, file.read()) for file in files]
    upload = sandbox.call(Deferred("whirlweb.core.policies.uploads", "read_upload"), contents)
    stored = team.networks.filter(sha256=upload.sha256)
    if existing := stored.first():
        for name, content in {str(existing.original): upload.original, str(existing.onnx): upload.onnx}.items():
            if not default_storage.exists(name):
                default_storage.save(name, ContentFile(content))
        return existing
    network = StoredNetwork(
        team=team,
        uploaded_by=user,
        name=(name or upload.name)[: limits.NAME_LENGTH],
        filename=upload.name[-255:],
        sha256=upload.sha256,
        size=len(upload.original),
        output=upload.description.candidates[0].name,
        description=upload.description.as_json(),
    )
    folder = f"networks/{network.pk}"
    network.original.save(f"{folder}/original", ContentFile(upload.original), save=False)
    network.onnx.save(f"{folder}/model.onnx", ContentFile(upload.onnx), save=False)
    try:
        with transaction.atomic():
            network.save(force_insert=True)
    except IntegrityError:  # the same file, sent twice at once
        network.original.delete(save=False)
        network.onnx.delete(save=False)
        return stored.get()
    return network


def choose_output(*, network: StoredNetwork, output: str) -> None:
    if Description.from_json(network.description).candidate(output) is None:
        raise Refused(f"{network.name} has no output called {output}.")
    network.output = output
    network.save(update_fields=["output"])


def delete_network(*, network: StoredNetwork) -> None:
    """The row and its files. Specs stay, without a network."""
    files, cached = [str(network.original), str(network.onnx)], _cached(network)
    network.delete()

    def remove_files() -> None:
        for name in files:
            default_storage.delete(name)
        cached.unlink(missing_ok=True)

    transaction.on_commit(remove_files)


def local_path(network: StoredNetwork) -> Path:
    """The file to load, on this machine's disk. It is fetched once if the storage is elsewhere."""
    name = str(network.onnx if _is_current(network) else network.original)
    if isinstance(default_storage, FileSystemStorage):
        return Path(default_storage.path(_present(network, name)))
    path = _cached(network)
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            partial = Path(folder) / path.name
            with default_storage.open(_present(network, name)) as source, partial.open("wb") as copy:
                shutil.copyfileobj(source, copy)
            partial.replace(path)
    return path


def _is_current(network: StoredNetwork) -> bool:
    """Whether today's readers made its ONNX form. An older one may be a misreading, so the original is read anew."""
    return bool(network.description.get("conversion") == CONVERSION)


def open_original(network: StoredNetwork) -> File:
    return default_storage.open(_present(network, str(network.original)))


def _present(network: StoredNetwork, name: str) -> str:
    if not default_storage.exists(name):
        raise Refused(f"The file of {network.name} is missing from the server's storage. Upload it again.")
    return name


def _cached(network: StoredNetwork) -> Path:
    return settings.WHIRL_HOME / "cache" / f"{network.pk}.{'onnx' if _is_current(network) else 'original'}"

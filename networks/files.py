"""A network's files in Django's storage: written whole or not at all, and checked before they are used."""

import fcntl
import hashlib
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any
from uuid import UUID

from django.conf import settings
from django.core.files.base import ContentFile
from django.core.files.storage import FileSystemStorage, default_storage

from networks.models import StoredNetwork
from whirlweb.common import disk
from whirlweb.common.errors import Refused


def names_of(pk: UUID) -> tuple[str, str]:
    """Of the original, and of the ONNX form."""
    return f"networks/{pk}/original", f"networks/{pk}/model.onnx"


@contextmanager
def new_upload(pk: UUID) -> Iterator[None]:
    """Unless the network's row exists afterwards, its files are removed, even if this process is killed.

    A marker says that the upload began. Its lock ends with the process, and so tells whether it still goes on.
    """
    clear_failed_uploads()
    _markers().mkdir(exist_ok=True)
    try:
        with _locked(_markers() / str(pk)):
            yield
    finally:
        clear_failed_uploads()


def clear_failed_uploads() -> None:
    for marker in _markers().glob("*-*"):
        with suppress(BlockingIOError), _locked(marker, wait=False):
            if not StoredNetwork.objects.filter(pk=marker.name).exists():
                remove(*names_of(UUID(marker.name)))
            marker.unlink()


def write(name: str, content: bytes) -> None:
    """In place of whatever has that name."""
    default_storage.delete(name)
    if isinstance(default_storage, FileSystemStorage):
        Path(default_storage.location).mkdir(parents=True, exist_ok=True)
        if not disk.has_room(Path(default_storage.location), len(content)):
            raise Refused(disk.FULL)
    try:
        saved_as = default_storage.save(name, ContentFile(content))
    except Exception as error:
        remove(name)  # at once: with the disk full, the database may not be able to say what else can go
        if disk.says_full(error):
            raise Refused(disk.FULL) from error
        raise
    if saved_as != name:  # the same file, mended twice at once
        default_storage.delete(saved_as)


def remove(*names: str) -> None:
    for name in names:
        default_storage.delete(name)
        if isinstance(default_storage, FileSystemStorage):
            with suppress(OSError):  # the folder goes with its last file
                Path(default_storage.path(name)).parent.rmdir()


def is_intact(name: str, sha256: str) -> bool:
    if not default_storage.exists(name):
        return False
    with default_storage.open(name) as file:
        return _digest(file) == sha256


def on_disk(network: StoredNetwork, name: str, sha256: str, copy: Path) -> Path:
    """The stored file itself, or if the storage is elsewhere, `copy`. Without a `sha256` it is taken on trust."""
    is_local = isinstance(default_storage, FileSystemStorage)
    path = Path(default_storage.path(name)) if is_local else copy
    if _holds(path, sha256):
        return path
    if not is_local and default_storage.exists(name):
        _fetch(name, copy)
    if not _holds(path, sha256):
        raise unusable(network, name)
    return path


def unusable(network: StoredNetwork, name: str) -> Refused:
    fault = "damaged in" if default_storage.exists(name) else "missing from"
    return Refused(f"The file of {network.name} is {fault} the server's storage. Upload it again.")


def _fetch(name: str, copy: Path) -> None:
    copy.parent.mkdir(exist_ok=True)
    partial = copy.with_name(f"{copy.name}.partial")  # one name, so that the next try reuses what a killed one left
    with _locked(partial):
        try:
            with default_storage.open(name) as source, partial.open("wb") as target:
                shutil.copyfileobj(source, target)
        except BaseException:
            partial.unlink()
            raise
        partial.replace(copy)


def _holds(path: Path, sha256: str) -> bool:
    try:
        status = path.stat()
    except FileNotFoundError:
        return False
    return not sha256 or _digest_on_disk(path, (status.st_ino, status.st_size, status.st_ctime_ns)) == sha256


@lru_cache(maxsize=256)
def _digest_on_disk(path: Path, version: tuple[int, ...]) -> str:
    """Read once for each version, as the editor asks for its network at every change."""
    with path.open("rb") as file:
        return _digest(file)


def _digest(file: Any) -> str:
    digest = hashlib.sha256()
    while chunk := file.read(2**20):
        digest.update(chunk)
    return digest.hexdigest()


@contextmanager
def _locked(path: Path, *, wait: bool = True) -> Iterator[None]:
    while True:
        with path.open("ab") as file:
            fcntl.flock(file, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)
            if _is_still_at(path, file):  # whoever held it before may have removed it
                yield
                return


def _is_still_at(path: Path, file: Any) -> bool:
    try:
        return os.path.samestat(path.stat(), os.fstat(file.fileno()))
    except FileNotFoundError:
        return False


def _markers() -> Path:
    return settings.WHIRL_HOME / "uploading"

"""A file's content, and the only other files that it may make us read."""

import io
import posixpath
import zipfile
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import Final, Literal

from whirlweb.core.policies import limits
from whirlweb.core.policies.declaration import UNDECLARED, Declaration
from whirlweb.core.policies.errors import NetworkError

NO_STATISTICS: Final = "none"  # in place of a file: the user says that a checkpoint has no VecNormalize statistics


@dataclass(frozen=True)
class Source:
    """A file to read as a network, with the files around it and what the user has said of it."""

    content: bytes
    peek: Callable[[str], bytes | None]  # a file by its relative path, if it is there
    name: str = ""  # without its folder
    files_nearby: Callable[[], list[str]] = list  # relative paths, up to one folder down, of what may hold statistics
    statistics: "Source | Literal['none'] | None" = None  # for a checkpoint, as the user gave them
    weights: Declaration = UNDECLARED  # for weights without a graph, likewise
    used: dict[str, bytes] = field(default_factory=dict)  # the files that `beside` has given

    def beside(self, location: str) -> bytes | None:
        """A file by its relative path, if it is there. It then counts as part of the network."""
        if (content := self.peek(location)) is not None:
            self.used[location] = content
        return content

    def companion(self, location: str) -> bytes:
        """The file of weights that the network names. Raises NetworkError unless it is in the network's folder."""
        path = PureWindowsPath(location)  # knows both kinds of separator, and drives
        if not path.parts or path.anchor or ".." in path.parts or "\0" in location:
            raise NetworkError(f"it wants its weights from '{location}', which is outside its own folder.")
        content = self.beside(path.as_posix())
        if content is None:
            raise NetworkError(
                f"its weights are in a separate file, '{location}', which is missing. "
                "Keep that file beside the model under that name; in the browser, upload both together or as a zip."
            )
        return content


def from_path(path: Path) -> Source:
    """A file on disk, or the folder of an unpacked checkpoint."""
    return Source(_read(path), partial(_read_inside, path.parent), path.name, partial(_files_in, path.parent))


def from_member(members: Mapping[str, bytes], name: str) -> Source:
    """One file of an upload or an archive."""

    def peek(location: str) -> bytes | None:
        # A browser sends the files of an upload without their folders.
        places = (posixpath.join(posixpath.dirname(name), location), posixpath.basename(location))
        return next((members[place] for place in places if place in members), None)

    def files_nearby() -> list[str]:
        folder = posixpath.join(posixpath.dirname(name), "")
        return [other.removeprefix(folder) for other in members if other.startswith(folder)]

    return Source(members[name], peek, posixpath.basename(name), files_nearby)


def _files_in(folder: Path) -> list[str]:
    paths = [*folder.glob("*.pkl"), *folder.glob("*/*.pkl"), *folder.glob("*/config.yml")]
    return sorted(path.relative_to(folder).as_posix() for path in paths)


def _read(path: Path) -> bytes:
    try:
        if path.is_dir():
            return _read_checkpoint_folder(path)
        limits.require_bytes(path.stat().st_size)
        with path.open("rb") as file:
            content = file.read(limits.FILE_BYTES + 1)  # a pipe or a device states no size
    except FileNotFoundError:
        raise NetworkError("there is no such file.") from None
    except (OSError, ValueError) as error:
        raise NetworkError(f"it cannot be read: {getattr(error, 'strerror', error)}.") from None
    limits.require_bytes(len(content))
    return content


def _read_checkpoint_folder(folder: Path) -> bytes:
    """The zip that an unpacked Stable-Baselines3 checkpoint came from, as far as we read it."""
    files = {name: _read_inside(folder, name) for name in ("data", "policy.pth", "_stable_baselines3_version")}
    if files["data"] is None or files["policy.pth"] is None:
        raise NetworkError("it is a folder. Name the network file inside it.")
    return zipped([(name, content) for name, content in files.items() if content is not None])


def _read_inside(folder: Path, location: str) -> bytes | None:
    path = folder / location
    try:
        if not path.is_file():
            return None
    except OSError:
        return None
    if not path.resolve().is_relative_to(folder.resolve()):
        raise NetworkError(f"its file '{location}' is a link that leads out of its folder. Copy the file here.")
    return _read(path)


def zipped(files: Sequence[tuple[str, bytes]]) -> bytes:
    """A zip of the files that is the same whenever, and from whatever order, it is made."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in sorted(files):
            archive.writestr(zipfile.ZipInfo(name), content)
    return buffer.getvalue()


def unzip(content: bytes, limit: int = limits.FILE_BYTES) -> dict[str, bytes]:
    """The files of a zip, in memory: no name in it ever reaches the file system."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # Where the end is missing, the directory that is found may be that of a zip inside this one.
            if min((entry.header_offset for entry in archive.infolist()), default=0):
                raise zipfile.BadZipFile
            entries = [entry for entry in archive.infolist() if not entry.is_dir() and not _is_litter(entry.filename)]
            limits.require(len(entries), limits.FILES, "files")
            if sum(entry.file_size for entry in entries) > limit:
                raise NetworkError(f"unpacked, it is larger than the limit of {limit // 2**20} MB.")
            return {entry.filename.replace("\\", "/"): _unpack(archive, entry) for entry in entries}
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, OSError, NotImplementedError):
        raise NetworkError("it is a zip file that is cut short or damaged. Copy or download it again.") from None


def _unpack(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
    if entry.flag_bits & 1:
        raise NetworkError("it is a zip file with a password. Zip it again without one.")
    # Only these two are unpacked piece by piece, so that an entry that lies about its size cannot fill the memory.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise NetworkError("it is a zip file with an unusual compression. Zip it again with the default one.")
    with archive.open(entry) as file:
        return file.read(entry.file_size)


def _is_litter(name: str) -> bool:
    return name.startswith("__MACOSX/") or posixpath.basename(name).startswith("._") or name.endswith(".DS_Store")


def gunzip(content: bytes, limit: int = limits.FILE_BYTES) -> bytes:
    """The content of a gzip file, of at most `limit` bytes."""
    stream = zlib.decompressobj(wbits=31)
    try:
        unpacked = stream.decompress(content, limit + 1)
    except zlib.error:
        unpacked = b""
    limits.require_bytes(len(unpacked), limit)
    if not stream.eof:
        raise NetworkError("it is a gzip file that is cut short or damaged. Copy or download it again.")
    return unpacked

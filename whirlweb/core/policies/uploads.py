"""From the files that a user sent to what is stored. Nothing here touches the file system."""

from __future__ import annotations

import hashlib
import io
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass

from whirlweb.core.policies import limits
from whirlweb.core.policies.describing import describe
from whirlweb.core.policies.description import Description
from whirlweb.core.policies.errors import NetworkError, about
from whirlweb.core.policies.formats import onnx_file
from whirlweb.core.policies.formats.reading import read_model
from whirlweb.core.policies.formats.source import from_member


@dataclass(frozen=True)
class Upload:
    """A network as it is stored: the user's file, its ONNX form and its description."""

    name: str
    sha256: str
    original: bytes
    onnx: bytes  # self-contained, and read by `load_network` like the original
    description: Description


def read_upload(files: Sequence[tuple[str, bytes]]) -> Upload:
    """The upload of one file, or of a model with its external data or statistics, which are kept as one zip."""
    if not files:
        raise NetworkError("No file was sent.")
    name = max(files, key=_prominence)[0]
    with about(name if len(files) == 1 else "The upload"):
        limits.require(len(files), limits.FILES, "files")
        limits.require_bytes(sum(len(content) for _, content in files))
        if len(dict(files)) < len(files):
            raise NetworkError("it has two files of the same name.")
        original = as_one_file(files)
        model = read_model(from_member({name: original}, name))
    with about(name):
        description = describe(model, len(original))
    stored_name = name if len(files) == 1 else f"{name.removesuffix('.onnx').removesuffix('.zip')}.zip"
    return Upload(stored_name, hashlib.sha256(original).hexdigest(), original, model.SerializeToString(), description)


def _prominence(file: tuple[str, bytes]) -> tuple[bool, ...]:
    """How likely a file is to be the network, after which the upload is named."""
    name, content = file
    return name.lower().endswith(".onnx"), name.lower().endswith(".zip"), onnx_file.recognises(content)


def as_one_file(files: Sequence[tuple[str, bytes]]) -> bytes:
    """The one file, or a zip of several that is the same whenever and in whatever order they are sent."""
    if len(files) == 1:
        return files[0][1]
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in sorted(files):
            archive.writestr(zipfile.ZipInfo(name), content)
    return buffer.getvalue()

"""From the files that a user sent to what is stored. Nothing here touches the file system."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

from whirlweb.core.policies import limits
from whirlweb.core.policies.declaration import Question
from whirlweb.core.policies.describing import describe
from whirlweb.core.policies.description import Description
from whirlweb.core.policies.errors import NetworkError, about
from whirlweb.core.policies.formats import onnx_file
from whirlweb.core.policies.formats.protos import Message
from whirlweb.core.policies.formats.reading import open_network
from whirlweb.core.policies.formats.source import from_member, zipped
from whirlweb.core.policies.formats.weights import files as weights_files
from whirlweb.core.policies.formats.weights.declared import Weights
from whirlweb.core.policies.reproducing import Match, Recording, confirmation, find_matches


@dataclass(frozen=True)
class Upload:
    """A network as it is stored: the user's file, its ONNX form and its description."""

    name: str  # of the file that is stored
    title: str  # for the network, unless the user gives another
    sha256: str
    original: bytes
    onnx: bytes  # self-contained, and read by `load_network` like the original
    description: Description


def read_upload(files: Sequence[tuple[str, bytes]], recordings: Sequence[Recording] = ()) -> Upload | Question:
    """The upload of one file, or of several that belong together, which are kept as one zip.

    For weights without a graph it is the question to ask, until a declaration among the files settles it and gives the
    actions in any `recordings`.
    """
    if not files:
        raise NetworkError("No file was sent.")
    name = max(files, key=_prominence)[0]
    with about(name if len(files) == 1 else "The upload"):
        limits.require(len(files), limits.FILES, "files")
        limits.require_bytes(sum(len(content) for _, content in files))
        if len(dict(files)) < len(files):
            raise NetworkError("it has two files of the same name.")
        original = as_one_file(files)
        model = open_network(from_member({name: original}, name))
    if isinstance(model, Weights) and isinstance(model := _settled(model, name, recordings), Question):
        return model
    with about(name):
        description = describe(model, len(original))
    stored_name = name if len(files) == 1 else f"{name.removesuffix('.onnx').removesuffix('.zip')}.zip"
    title = name if description.origin.declared else stored_name
    sha256 = hashlib.sha256(original).hexdigest()
    return Upload(stored_name, title, sha256, original, model.SerializeToString(), description)


def _settled(weights: Weights, name: str, recordings: Sequence[Recording]) -> Message | Question:
    """The declared policy, with what the recordings say of it; or else the question to ask."""
    matches: list[Match] = []
    try:
        with about(name):
            evidence = confirmation(weights, matches := find_matches(weights, recordings)) if recordings else ""
            return weights.model(evidence)
    except NetworkError as error:
        options = weights.options()
        if all(option.obstacle for option in options):
            raise NetworkError(f"{name}: {options[0].obstacle} {weights.recipe}") from None
        reproducing = tuple((match.declared, match.factor) for match in matches)
        return Question(name, options, weights.declared, str(error), reproducing)


def _prominence(file: tuple[str, bytes]) -> tuple[bool, ...]:
    """How likely a file is to be the network, after which the upload is named."""
    name, content = file
    is_zip, is_onnx = name.lower().endswith(".zip"), onnx_file.recognises(content)
    is_weights = weights_files.recognises(content)
    return name.lower().endswith(".onnx"), is_zip, is_onnx, content.startswith(b"PK") or is_weights


def as_one_file(files: Sequence[tuple[str, bytes]]) -> bytes:
    """The one file, or a zip of several that is the same whenever and in whatever order they are sent."""
    return files[0][1] if len(files) == 1 else zipped(files)

"""Recognises a file by its content, never its name, and hands it to the module for its format."""

from __future__ import annotations

import posixpath
from dataclasses import replace

from whirlweb.core.policies import declaration
from whirlweb.core.policies.declaration import Declaration
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats import nnet, onnx_file, unreadable
from whirlweb.core.policies.formats.protos import Message
from whirlweb.core.policies.formats.pytorch import saved
from whirlweb.core.policies.formats.source import Source, from_member, gunzip, unzip
from whirlweb.core.policies.formats.weights import files as weights
from whirlweb.core.policies.formats.weights.declared import Weights

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_GZIP = b"\x1f\x8b"
_MOST_NETWORKS = 4  # that are opened in one archive


def read_model(source: Source) -> Message:
    """The file as a self-contained ONNX model."""
    opened = open_network(source)
    return opened.model() if isinstance(opened, Weights) else opened


def open_network(source: Source, depth: int = 0) -> Message | Weights:
    """The file as a model or, if it holds no graph, as weights that a declaration makes one."""
    content = source.content
    if content.startswith((*_ZIP, _GZIP)):
        # A checkpoint in the zip of an upload is as deep as real files go, and PyTorch's own file is one zip more.
        if depth > (2 if b"/data.pkl" in content[:256] else 1):
            raise NetworkError("it is an archive inside an archive. Unpack it first.")
        if content.startswith(_GZIP):
            return open_network(replace(source, content=gunzip(content)), depth + 1)
        return _open_archive(source, unzip(content), depth + 1)
    if weights.recognises(content):
        return weights.open_file(source)
    if explanation := unreadable.explain_file(content):
        raise NetworkError(explanation)
    return _without_statistics(_read_plain_file(source), source)


def _read_plain_file(source: Source) -> Message:
    content = source.content
    if onnx_file.recognises(content):
        return onnx_file.read(source)
    from whirlweb.core.policies.formats import keras, tensorflow  # most files are ONNX, and need not wait for these

    if keras.recognises(content):
        return keras.read_h5(content)
    if nnet.recognises(content):
        return nnet.read(content)
    if tensorflow.recognises(content):
        return tensorflow.read(content)
    raise NetworkError(unreadable.NOT_A_NETWORK)


def _without_statistics(model: Message, source: Source) -> Message:
    """The model, unless the user gave statistics for it: to leave those out would be to verify another policy."""
    if isinstance(source.statistics, Source):
        raise NetworkError(
            f"it is not a Stable-Baselines3 checkpoint, so the statistics in {source.statistics.name} cannot be put "
            "in front of it. Give the checkpoint instead, or leave them out if this file already applies them."
        )
    return model


def _open_archive(source: Source, members: dict[str, bytes], depth: int) -> Message | Weights:
    from whirlweb.core.policies.formats import keras
    from whirlweb.core.policies.formats.checkpoints import archive as checkpoint
    from whirlweb.core.policies.formats.checkpoints import statistics

    if saved.recognises_archive(members):
        return weights.open_archive(members, source)
    if folders := checkpoint.folders_in(members):
        return checkpoint.read(members, _completed(source, source, members, folders[0]))
    if keras.recognises_archive(members):
        return _without_statistics(keras.read_archive(members), _completed(source, source, members, ""))
    if explanation := unreadable.explain_archive(members):
        raise NetworkError(explanation)
    found, failures = {}, []
    for name, content in members.items():
        try:
            member = _completed(from_member(members, name), source, members, posixpath.dirname(name))
            found[name] = open_network(member, depth)
        except NetworkError as error:
            if content and str(error) != unreadable.NOT_A_NETWORK:
                rank = (not onnx_file.recognises(content), statistics.recognises(content), -len(content))
                failures.append((rank, f"{name}: {error}"))
        if len(found) > _MOST_NETWORKS:
            break
    # Weights often lie beside their own export, which needs no declaration.
    graphs = {name: each for name, each in found.items() if not isinstance(each, Weights)}
    if graphs and len(found) <= _MOST_NETWORKS and not (source.weights or declaration.FILE in members):
        found = graphs
    if len(found) > 1:
        raise NetworkError(f"it holds more than one network ({', '.join(found)}). Give one at a time.")
    if not found:
        # Raw weights can open like any format, so the complaint about an ONNX file is the one to believe.
        raise NetworkError(min(failures)[1] if failures else "none of the files in it is a network that we read.")
    return next(iter(found.values()))


def _completed(file: Source, archive: Source, members: dict[str, bytes], folder: str) -> Source:
    """A network in an archive's `folder`, with what the user said of the archive, or else with what it holds."""
    from whirlweb.core.policies.formats.checkpoints import statistics

    stored = Declaration.from_file(members[declaration.FILE]) if declaration.FILE in members else Declaration()
    given = archive.statistics or statistics.bundled(members, folder)
    return replace(file, statistics=given, weights=archive.weights.over(stored))

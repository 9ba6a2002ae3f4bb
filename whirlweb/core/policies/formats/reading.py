"""Recognises a file by its content, never its name, and hands it to the module for its format."""

import posixpath
from dataclasses import replace

from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats import nnet, onnx_file, unreadable
from whirlweb.core.policies.formats.protos import Message
from whirlweb.core.policies.formats.source import Source, from_member, gunzip, unzip

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_GZIP = b"\x1f\x8b"


def read_model(source: Source, depth: int = 0) -> Message:
    """The file as a self-contained ONNX model."""
    content = source.content
    if content.startswith((*_ZIP, _GZIP)):
        if depth > 1:  # a .keras file in a zip is as deep as real files go
            raise NetworkError("it is an archive inside an archive. Unpack it first.")
        if content.startswith(_GZIP):
            return read_model(replace(source, content=gunzip(content)), depth + 1)
        return _read_archive(source, unzip(content), depth + 1)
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


def _read_archive(source: Source, members: dict[str, bytes], depth: int) -> Message:
    from whirlweb.core.policies.formats import keras
    from whirlweb.core.policies.formats.checkpoints import archive as checkpoint
    from whirlweb.core.policies.formats.checkpoints import statistics, vec_normalize

    def with_statistics(file: Source, folder: str) -> Source:
        return replace(file, statistics=source.statistics or statistics.bundled(members, folder))

    if folders := checkpoint.folders_in(members):
        return checkpoint.read(members, with_statistics(source, folders[0]))
    if keras.recognises_archive(members):
        return _without_statistics(keras.read_archive(members), with_statistics(source, ""))
    if explanation := unreadable.explain_archive(members):
        raise NetworkError(explanation)
    models, failures = {}, []
    for name, content in members.items():
        try:
            models[name] = read_model(with_statistics(from_member(members, name), posixpath.dirname(name)), depth)
        except NetworkError as error:
            if content and str(error) != unreadable.NOT_A_NETWORK:
                rank = (not onnx_file.recognises(content), vec_normalize.recognises(content), -len(content))
                failures.append((rank, f"{name}: {error}"))
        if len(models) > 1:
            raise NetworkError(f"it holds more than one network ({', '.join(models)}). Give one at a time.")
    if not models:
        # Raw weights can open like any format, so the complaint about an ONNX file is the one to believe.
        raise NetworkError(min(failures)[1] if failures else "none of the files in it is a network that we read.")
    return next(iter(models.values()))

"""Recognises a file by its content, never its name, and hands it to the module for its format."""

from dataclasses import replace

from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats import keras, nnet, onnx_file, tensorflow, unreadable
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
        return _read_archive(unzip(content), depth + 1)
    if explanation := unreadable.explain_file(content):
        raise NetworkError(explanation)
    if keras.recognises(content):
        return keras.read_h5(content)
    if onnx_file.recognises(content):
        return onnx_file.read(source)
    if nnet.recognises(content):
        return nnet.read(content)
    if tensorflow.recognises(content):
        return tensorflow.read(content)
    raise NetworkError(unreadable.NOT_A_NETWORK)


def _read_archive(members: dict[str, bytes], depth: int) -> Message:
    if keras.recognises_archive(members):
        return keras.read_archive(members)
    if explanation := unreadable.explain_archive(members):
        raise NetworkError(explanation)
    models, failures = {}, []
    for name, content in members.items():
        try:
            models[name] = read_model(from_member(members, name), depth)
        except NetworkError as error:
            if content and str(error) != unreadable.NOT_A_NETWORK:
                failures.append((not onnx_file.recognises(content), -len(content), f"{name}: {error}"))
        if len(models) > 1:
            raise NetworkError(f"it holds more than one network ({', '.join(models)}). Give one at a time.")
    if not models:
        # Raw weights can open like any format, so the complaint about an ONNX file is the one to believe.
        raise NetworkError(min(failures)[2] if failures else "none of the files in it is a network that we read.")
    return next(iter(models.values()))

"""The two kinds of file that Keras saves a whole model in."""

from __future__ import annotations

import json
from collections.abc import Mapping

from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats import recipes
from whirlweb.core.policies.formats.keras.models import Converter
from whirlweb.core.policies.formats.keras.weights import ByClass, ByName, member, opened, texts
from whirlweb.core.policies.formats.protos import Message


def recognises(content: bytes) -> bool:
    """Whether a file is in HDF5."""
    return content.startswith(b"\x89HDF\r\n\x1a\n")


def recognises_archive(members: Mapping[str, bytes]) -> bool:
    """Whether a zip's files are those of a .keras file."""
    return "config.json" in members and "model.weights.h5" in members


def read_h5(content: bytes) -> Message:
    """A .h5 file as a model."""
    with opened(content) as file:
        if "model_config" not in file.attrs:
            raise NetworkError(f"it holds weights alone, without the layers around them. {recipes.KERAS_WEIGHTS}")
        config = texts(file, "model_config")[0]
        if texts(file, "backend") == ("theano",) and '"Conv' in config:
            raise NetworkError(f"its convolutions are Theano's, which flip their kernels. {recipes.KERAS}")
        converter = Converter("Keras .h5", "".join(texts(file, "keras_version")) or "2")
        return converter.convert(json.loads(config), ByName(member(file, "model_weights")))


def read_archive(members: Mapping[str, bytes]) -> Message:
    """The files of a .keras zip as a model."""
    with opened(members["model.weights.h5"]) as file:
        converter = Converter("Keras .keras", json.loads(members.get("metadata.json", "{}")).get("keras_version", "3"))
        return converter.convert(json.loads(members["config.json"]), ByClass(file))

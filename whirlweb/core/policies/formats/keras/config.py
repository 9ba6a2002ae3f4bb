"""The JSON in which Keras describes a model: its values, its types, and the calls that join its layers."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from whirlweb.core.policies.errors import NetworkError

Config = dict[str, Any]  # a layer or a model

_PACKAGES = ("keras", "tf_keras", "tensorflow")
_SLICE_KEYS = ("start", "stop", "step")


@dataclass(frozen=True)
class Reference:
    """A reference to a tensor: a layer, which of its calls, and which of that call's results."""

    layer: str
    call: int
    position: int


@dataclass(frozen=True)
class Arguments:
    """The arguments of one call of a layer. Tensors stand in them as `Reference`s."""

    positional: list[Any]
    named: Config


def is_built_in(entry: Config) -> bool:
    """Whether a class is Keras's, and not a user's of the same name. A .h5 file does not say, so there it is."""
    return "module" not in entry or str(entry["module"]).partition(".")[0] in _PACKAGES


def is_operation(layer: Config) -> bool:
    """Whether an entry is a function of `keras.ops`. Some share a layer's name, but only a layer is trainable."""
    calls = layer.get("inbound_nodes") or [None]
    stripped = layer["class_name"].startswith("SpatialDropout")  # Keras 3 leaves most of their config out
    return isinstance(calls[0], dict) and "trainable" not in layer["config"] and not stripped


def type_name(policy: Any) -> str:
    """The name of an input's type or a layer's policy: "float32", "mixed_float16", "int8_from_float32"."""
    if isinstance(policy, dict):
        return str(policy["config"].get("name") or policy["config"].get("mode") or policy["class_name"])
    return str(policy or "float32")


def decoded(value: Any) -> Any:
    """A config's value, with the lists, arrays, slices and references that Keras's JSON stands for."""
    match value:
        case list():
            return [decoded(part) for part in value]
        case {"class_name": "__keras_tensor__", "config": {"keras_history": history}}:
            return Reference(*decoded(history))
        case {"class_name": "__tuple__", "items": items} | {"class_name": "__tuple__", "config": {"value": items}}:
            return decoded(items)
        case {"class_name": "__tuple__", "config": list(items)}:
            return decoded(items)
        case {"class_name": "__numpy__" | "__tensor__", "config": {"value": items, "dtype": str(dtype)}}:
            return np.array(decoded(items), float if "float" in dtype else None)
        case {"class_name": "__ellipsis__"}:
            return Ellipsis
        case {"class_name": "__slice__", "config": ends}:
            return decoded(ends)
        case {"class_name": _}:
            return value  # a layer, a function or a policy
        case dict() if value.keys() == set(_SLICE_KEYS):
            return slice(*(decoded(value[key]) for key in _SLICE_KEYS))
        case dict():
            return {key: decoded(part) for key, part in value.items()}
    return value


def with_references(value: Any) -> Any:
    """The value with a `Reference` for each [layer, call, position], as which Keras may write a tensor."""
    match value:
        case ["_CONSTANT_VALUE", -1, constant, *_]:
            return constant
        case [str(layer), int(call), int(position)] | [str(layer), int(call), int(position), dict()]:
            return Reference(layer, call, position)
        case list():
            return [with_references(part) for part in value]
        case dict() if "class_name" not in value:
            return {key: with_references(part) for key, part in value.items()}
    return value


def arguments_of(call: Any) -> Arguments:
    """The arguments of one entry of `inbound_nodes`, in the form of Keras 2 or 3."""
    call = decoded(call)
    if isinstance(call, dict) and call.keys() == {"args", "kwargs"}:
        return Arguments(call["args"], call["kwargs"])
    # Keras 2 has the first argument alone, with all the others by name beside each of its tensors.
    entry = call
    while isinstance(entry, dict) or not isinstance(entry[0], str):
        entry = next(iter(entry.values())) if isinstance(entry, dict) else entry[0]
    return Arguments([with_references(call)], with_references(entry[3]) if len(entry) > 3 else {})


def leaves(value: Any) -> Iterator[Any]:
    """The values inside nested lists and dictionaries, in the order in which Keras flattens them."""
    if isinstance(value, list | dict):
        for part in [value[key] for key in sorted(value)] if isinstance(value, dict) else value:
            yield from leaves(part)
    else:
        yield value


def mapped(value: Any, kind: type, change: Callable[[Any], Any]) -> Any:
    """The nested value with each leaf of that kind changed."""
    if isinstance(value, list):
        return [mapped(part, kind, change) for part in value]
    if isinstance(value, dict):
        return {key: mapped(part, kind, change) for key, part in value.items()}
    return change(value) if isinstance(value, kind) else value


def references_in(value: Any) -> list[Reference]:
    """The tensors that a model lists as its inputs or outputs."""
    found = list(leaves(with_references(decoded(value))))
    if not all(isinstance(reference, Reference) for reference in found):
        raise NetworkError("one of its inputs or outputs is not a tensor.")
    return found

"""The weights in Keras's two HDF5 layouts. HDF5 can point at other files, and no such pointer is followed."""

from __future__ import annotations

import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from whirlweb.core.policies import limits
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats.keras.config import Config, is_operation

_ELSEWHERE = "it keeps weights in another file, which we do not open. Save the model again with model.save()."


@contextmanager
def opened(content: bytes) -> Iterator[Any]:
    """The HDF5 file, open. Whatever a damaged one raises inside becomes a NetworkError."""
    import h5py  # slow to import

    try:
        with h5py.File(io.BytesIO(content), "r") as file:
            yield file
    except (OSError, RuntimeError, LookupError, OverflowError, TypeError, ValueError, AttributeError) as error:
        raise NetworkError("it starts like a Keras file but is cut short or damaged. Copy or save it again.") from error


def member(group: Any, path: str) -> Any:
    """The group or dataset at a path, or None."""
    import h5py

    for part in filter(None, path.split("/")):
        link = None if group is None else group.get(part, getlink=True)
        if link is not None and not isinstance(link, h5py.HardLink):
            raise NetworkError(_ELSEWHERE)
        group = None if link is None else group[part]
    return group


def texts(group: Any, name: str) -> tuple[str, ...]:
    """An attribute's strings. HDF5 can crash on reading a damaged one of another type, so the type comes first."""
    from h5py import h5t

    if group is None or name not in group.attrs or group.attrs.get_id(name).shape == (0,):
        return ()
    if not isinstance(group.attrs.get_id(name).get_type(), h5t.TypeStringID):
        raise ValueError("not text")
    return tuple(value.decode() if isinstance(value, bytes) else str(value) for value in np.ravel(group.attrs[name]))


def _array(dataset: Any) -> np.ndarray:
    if dataset.is_virtual or dataset.external:
        raise NetworkError(_ELSEWHERE)
    if dataset.dtype.kind not in "fi" or dataset.dtype == np.int8:
        raise NetworkError("its weights are quantised or not numbers. Save the model in float32.")
    limits.require(dataset.size, limits.PARAMETERS, "parameters")
    return np.asarray(dataset[()])


class Weights(Protocol):
    """The weights of one layer or model."""

    def own(self) -> list[np.ndarray]:
        """The layer's own arrays, in Keras's order."""

    def of_layers(self, layers: Sequence[Config]) -> list[Weights]:
        """The weights of each of a model's layers."""


@dataclass(frozen=True)
class ByName:
    """Weights in a .h5 file, where each top-level layer has a group that lists all those beneath it."""

    group: Any
    names: tuple[str, ...] | None = None  # None for the whole model

    def own(self) -> list[np.ndarray]:
        return [_array(member(self.group, name)) for name in self.names or ()]

    def of_layers(self, layers: Sequence[Config]) -> list[Weights]:
        names = [layer["config"].get("name", "") for layer in layers]
        if self.names is not None:
            return [ByName(self.group, tuple(w for w in self.names if name in w.split("/")[:-1])) for name in names]
        groups = [member(self.group, name) for name in names]
        return [ByName(group, texts(group, "weight_names")) for group in groups]


@dataclass(frozen=True)
class ByClass:
    """Weights in a .keras file, where each layer has a group that is named by its class and numbered in order."""

    group: Any

    def own(self) -> list[np.ndarray]:
        for place in ("vars", "cell/vars", "layer/vars"):
            stored = member(self.group, place)
            if stored is not None and len(stored):
                return [_array(member(stored, str(index))) for index in range(len(stored))]
        return []

    def of_layers(self, layers: Sequence[Config]) -> list[Weights]:
        seen: Counter[str] = Counter()
        found: list[Weights] = []
        for layer in layers:
            name = "" if is_operation(layer) else _snake_case(layer["class_name"])
            key = f"{name}_{seen[name]}" if seen[name] else name
            seen[name] += 1
            # Some versions on Windows wrote a backslash, and the first ones another name for the list.
            places = [f"layers/{key}", f"layers\\{key}", f"_layer_checkpoint_dependencies/{key}"] if name else []
            groups = [group for place in places if (group := member(self.group, place)) is not None]
            found.append(ByClass(groups[0] if groups else None))
        return found


def _snake_case(name: str) -> str:
    return re.sub(r"(?<=.)(?=[A-Z][a-z])|(?<=[a-z])(?=[A-Z])", "_", name).lower()

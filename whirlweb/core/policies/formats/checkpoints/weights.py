"""The tensors of a state dictionary, from either of the formats that `torch.save` has written."""

from __future__ import annotations

import io
import math
import posixpath
from typing import Any

import numpy as np

from whirlweb.core.policies import limits
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats.checkpoints import pickles
from whirlweb.core.policies.formats.checkpoints.errors import damaged
from whirlweb.core.policies.formats.checkpoints.pickles import Call, Name, Reference, is_count, is_shape
from whirlweb.core.policies.formats.source import unzip
from whirlweb.core.text import quote

FILE = "policy.pth"
_OLD_FORMAT = (0x1950A86A20F9469CFC6C, 1001)  # its first two pickles: a magic number and a version
_LENGTH_BYTES = 8  # there, each storage starts with its number of elements
_ELEMENTS = {
    "torch.HalfStorage": "<f2",
    "torch.FloatStorage": "<f4",
    "torch.DoubleStorage": "<f8",
    "torch.LongStorage": "<i8",
}


def read_weights(content: bytes) -> dict[str, np.ndarray]:
    """The tensors by name, in float32, as they are once a policy has loaded them."""
    entries, storages = _read_zip(content) if content.startswith(b"PK") else _read_old_format(content)
    weights, total = {}, 0
    for name, entry in entries.items():
        view = _view(entry, storages)
        limits.require(total := total + view.size, limits.CIRCUIT_NUMBERS, "weights or more")
        with np.errstate(all="ignore"):
            weights[name] = view.astype(np.float32)
    return weights


def _read_zip(content: bytes) -> tuple[dict[str, Call], dict[str, bytes]]:
    members = {name.partition("/")[2]: member for name, member in unzip(content).items()}
    if members.get("byteorder", b"little") != b"little":
        raise NetworkError(f"its {FILE} was saved on a big-endian machine, or is damaged.")
    storages = {posixpath.basename(name): member for name, member in members.items() if name.startswith("data/")}
    return _entries(pickles.load(members.get("data.pkl", b""), FILE)), storages


def _read_old_format(content: bytes) -> tuple[dict[str, Call], dict[str, bytes]]:
    stream = io.BytesIO(content)
    if (pickles.load(stream, FILE), pickles.load(stream, FILE)) != _OLD_FORMAT:
        raise damaged(FILE)
    machine, state, keys = (pickles.load(stream, FILE) for _ in range(3))
    if not isinstance(machine, dict) or machine.get("little_endian") is not True or not isinstance(keys, list):
        raise damaged(FILE)
    entries, storages = _entries(state), {}
    elements = dict(_storage_of(entry) for entry in entries.values())
    for key in keys:
        if not isinstance(key, str) or key not in elements:
            raise damaged(FILE)
        count = int.from_bytes(stream.read(_LENGTH_BYTES), "little")
        storages[key] = stream.read(min(count * elements[key].itemsize, len(content)))
    if stream.read(1):
        raise damaged(FILE)
    return entries, storages


def _entries(state: Any) -> dict[str, Call]:
    entries = state.items if isinstance(state, Call) and state.path == "collections.OrderedDict" else state
    if not isinstance(entries, dict) or not all(isinstance(name, str) for name in entries):
        raise damaged(FILE)
    for name, entry in entries.items():
        if not isinstance(entry, Call) or entry.path != "torch._utils._rebuild_tensor_v2":
            raise NetworkError(f"{quote(name)} in its {FILE} is not a tensor.")
    return entries


def _storage_of(tensor: Call) -> tuple[str, np.dtype]:
    """Its key, and the type of its elements."""
    match tensor.arguments:
        case (Reference(("storage", Name(kind), str(key), _, _) | ("storage", Name(kind), str(key), _, _, None)), *_):
            if kind not in _ELEMENTS:
                raise NetworkError(f"its weights are kept in a {kind}, which we do not read. Save them in float32.")
            return key, np.dtype(_ELEMENTS[kind])
    raise damaged(FILE)


def _view(tensor: Call, storages: dict[str, bytes]) -> np.ndarray:
    """A tensor is a window on a storage, which others may share. It must lie wholly inside."""
    key, element = _storage_of(tensor)
    match tensor.arguments:  # a seventh argument would say that the numbers are to be negated
        case (_, offset, shape, strides, _, _) if is_count(offset) and is_shape(shape) and is_shape(strides):
            content = storages.get(key, b"")
            numbers = np.frombuffer(content, element, len(content) // element.itemsize)
            if len(shape) == len(strides) and all(shape):
                limits.require(math.prod(shape), limits.PARAMETERS, "elements in one tensor")
                steps = [stride if size > 1 else 0 for size, stride in zip(shape, strides, strict=True)]
                if offset + sum((size - 1) * step for size, step in zip(shape, steps, strict=True)) < len(numbers):
                    in_bytes = [step * element.itemsize for step in steps]
                    return np.lib.stride_tricks.as_strided(numbers[offset:], shape, in_bytes, writeable=False)
    raise damaged(FILE)

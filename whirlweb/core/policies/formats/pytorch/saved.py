"""The arrays in a file of `torch.save`, in either of its formats, however deep they lie in dicts, lists and objects."""

from __future__ import annotations

import io
import math
import posixpath
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from whirlweb.core.policies import limits
from whirlweb.core.policies.errors import NetworkError, damaged
from whirlweb.core.policies.formats.pytorch import pickles
from whirlweb.core.policies.formats.pytorch.pickles import Call, Name, Reference, is_count, is_shape
from whirlweb.core.policies.formats.source import unzip

BFLOAT16 = "bfloat16"
UNREADABLE = np.zeros((0,), np.float32)  # stands for a tensor that is empty, sparse or quantised

_OLD_FORMAT = (0x1950A86A20F9469CFC6C, 1001)  # its first two pickles: a magic number and a version
_OLD_OPENING = rb"\x80[\x02-\x05].{0,9}\x8a\x0al\xfc\x9cF\xf9 j\xa8P\x19"
_LENGTH_BYTES = 8  # there, each storage starts with its number of elements
_ELEMENTS = {"Half": "<f2", "Float": "<f4", "Double": "<f8", "BFloat16": "<u2", "Bool": "?", "Byte": "u1", "Char": "i1"}
_ELEMENTS |= {"Short": "<i2", "Int": "<i4", "Long": "<i8"}
_MOST_DEPTH = 40
# A pickle can refer to one dict from many places, and so describe far more than it holds.
_MOST_VALUES = pickles.MOST_INSTRUCTIONS
_LONGEST_KEY = 200


@dataclass
class Saved:
    """What a file holds, by dotted names such as `model_state_dict.actor.0.weight`, in the file's order."""

    arrays: dict[str, np.ndarray] = field(default_factory=dict)  # tensors, NumPy arrays and plain numbers
    tensors: set[str] = field(default_factory=set)  # those of them that are tensors
    narrow_types: dict[str, str] = field(default_factory=dict)  # of those that are stored in less than float32
    classes: dict[str, str] = field(default_factory=dict)  # of the objects that hold any of them
    modules: set[str] = field(default_factory=set)  # that a state dict lists, also those without weights


def recognises_old_format(content: bytes) -> bool:
    """Whether a file opens as PyTorch wrote them before 1.6."""
    return bool(re.match(_OLD_OPENING, content[:32], re.DOTALL))


def recognises_archive(members: Mapping[str, bytes]) -> bool:
    """Whether a zip's files are those that `torch.save` writes. TorchScript's also hold code."""
    names = {name.partition("/")[2] for name in members}
    return "data.pkl" in names and "constants.pkl" not in names


def read_file(content: bytes, part: str, *, any_name: bool = False) -> Saved:
    """A file in either format. `part` and `any_name` are as for `pickles.load`."""
    if content.startswith(b"PK"):
        return read_archive(unzip(content), part, any_name=any_name)
    stream, references = io.BytesIO(content), list[Reference]()
    if (pickles.load(stream, part), pickles.load(stream, part)) != _OLD_FORMAT:
        raise damaged(part)
    machine, root = pickles.load(stream, part), pickles.load(stream, part, any_name=any_name, references=references)
    keys = pickles.load(stream, part)
    if not isinstance(machine, dict) or machine.get("little_endian") is not True or not isinstance(keys, list):
        raise damaged(part)
    elements, storages = dict(filter(None, map(_storage_of, references))), {}
    for key in keys:
        if not isinstance(key, str) or key not in elements:
            raise damaged(part)
        count = int.from_bytes(stream.read(_LENGTH_BYTES), "little")
        storages[key] = stream.read(min(count * np.dtype(_ELEMENTS[elements[key]]).itemsize, len(content)))
    if stream.read(1):
        raise damaged(part)
    return flattened(root, storages, part)


def read_archive(members: Mapping[str, bytes], part: str, *, any_name: bool = False) -> Saved:
    """The files of the zip that PyTorch has written since 1.6."""
    members = {name.partition("/")[2]: member for name, member in members.items()}
    if members.get("byteorder", b"little") != b"little":
        raise NetworkError(f"its {part} was saved on a big-endian machine, or is damaged.")
    storages = {posixpath.basename(name): member for name, member in members.items() if name.startswith("data/")}
    return flattened(pickles.load(members.get("data.pkl", b""), part, any_name=any_name), storages, part)


def flattened(root: Any, storages: Mapping[str, bytes], part: str) -> Saved:
    """The arrays below what `pickles.load` gave. An optimiser's state is left out."""
    walk = _Walk(storages, part)
    walk.visit(root, "", ())
    return walk.saved


def plain_name(name: str) -> str:
    """A tensor's name without the prefix that `torch.compile` adds."""
    return ".".join(part for part in name.split(".") if part != "_orig_mod")


def from_bfloat16(bits: np.ndarray) -> np.ndarray:
    """The float32 numbers whose upper halves these are."""
    return np.asarray(bits.astype(np.uint32) << 16).view(np.float32)


class _Walk:
    """One pass over a pickle's objects, which fills `saved`."""

    def __init__(self, storages: Mapping[str, bytes], part: str) -> None:
        self.saved = Saved()
        self._storages, self._part = storages, part
        self._values = self._elements = 0

    def visit(self, value: Any, name: str, around: tuple[int, ...]) -> None:
        """`around` has the identities of the containers that this value lies in."""
        self._values += 1 + (len(value) // 2 if isinstance(value, list) else 0)
        limits.require(self._values, _MOST_VALUES, "values or more")
        if id(value) in around or len(around) > _MOST_DEPTH:
            return
        if (array := self._array(value, name)) is not None:
            self._elements += array.size
            if isinstance(value, Call) and value.path.startswith("torch."):
                self.saved.tensors.add(name)
            limits.require(self._elements, limits.CIRCUIT_NUMBERS, "weights or more")
            if self.saved.arrays.setdefault(name, array) is not array:
                raise NetworkError(f"its {self._part} has two tensors of the same name.")
            return
        children = self._children(value, name)
        if not {"state", "param_groups"} <= children.keys():
            for key, child in children.items():
                self.visit(child, _joined(name, key), (*around, id(value)))

    def _children(self, value: Any, name: str) -> dict[Any, Any]:
        if isinstance(value, list | tuple):
            return dict(enumerate(value))
        if not isinstance(value, Call):
            return value if isinstance(value, dict) else {}
        attributes = dict(value.state) if isinstance(value.state, dict) else {}
        if isinstance(listed := attributes.pop("_metadata", None), Call):
            self.saved.modules.update(_joined(name, key) for key in listed.items)
        if attributes:
            self.saved.classes[name] = value.path
        match value.arguments:
            case (list(pairs),) if value.path == "collections.OrderedDict":  # as Python 2 wrote one
                attributes |= {pair[0]: pair[1] for pair in pairs if _is_named(pair)}
        return attributes | value.items

    def _array(self, value: Any, name: str) -> np.ndarray | None:
        match value:
            case Call("torch._utils._rebuild_parameter", (Call("torch._utils._rebuild_tensor_v2") as tensor, *_)):
                return self._tensor(tensor, name)
            case Call("torch._utils._rebuild_tensor_v2"):
                return self._tensor(value, name)
            case Call(path) if path.startswith(("torch._utils._rebuild", "torch._tensor._rebuild")):
                return UNREADABLE
            case [_, *_] if len(value) < limits.INPUTS and all(type(each) is float for each in value):
                return np.array(value)
            case Call() | float() | int():
                with suppress(NetworkError):  # it is some other object
                    return pickles.as_array(value, self._part)
        return None

    def _tensor(self, tensor: Call, name: str) -> np.ndarray:
        """A tensor is a window on a storage, which others may share. It must lie wholly inside."""
        match tensor.arguments:  # a seventh argument would say that the numbers are to be negated
            case (Reference() as stored, offset, shape, strides, _, _):
                if not (is_count(offset) and is_shape(shape) and is_shape(strides) and len(shape) == len(strides)):
                    raise damaged(self._part)
            case _:
                raise damaged(self._part)
        if not all(shape) or (storage := _storage_of(stored)) is None:
            return UNREADABLE
        limits.require(math.prod(shape), limits.PARAMETERS, "elements in one tensor")
        content, element = self._storages.get(storage[0], b""), np.dtype(_ELEMENTS[storage[1]])
        numbers = np.frombuffer(content, element, len(content) // element.itemsize)
        steps = [stride if size > 1 else 0 for size, stride in zip(shape, strides, strict=True)]
        if offset + sum((size - 1) * step for size, step in zip(shape, steps, strict=True)) >= len(numbers):
            raise damaged(self._part)
        in_bytes = [step * element.itemsize for step in steps]
        view = np.lib.stride_tricks.as_strided(numbers[offset:], shape, in_bytes, writeable=False)
        if storage[1] in ("Half", "BFloat16"):
            self.saved.narrow_types[name] = "float16" if storage[1] == "Half" else BFLOAT16
        return from_bfloat16(view) if storage[1] == "BFloat16" else view


def _joined(name: str, key: Any) -> str:
    return ".".join(filter(None, (name, plain_name(str(key)[:_LONGEST_KEY]))))


def _is_named(pair: Any) -> bool:
    return isinstance(pair, list | tuple) and len(pair) == 2 and isinstance(pair[0], str)


def _storage_of(reference: Reference) -> tuple[str, str] | None:
    """A storage's key, and its kind as `_ELEMENTS` names it. None for any other kind."""
    match reference.key:
        case ("storage", Name(path), str(key), _, _) | ("storage", Name(path), str(key), _, _, None):
            kind = path.removeprefix("torch.").removesuffix("Storage")
            return (key, kind) if kind in _ELEMENTS else None
    return None

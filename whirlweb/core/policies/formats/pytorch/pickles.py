"""Reads a pickle as a description of objects. It imports nothing and calls nothing that the pickle names.

Python's own unpickler is not used, even with `find_class` replaced: a few bytes can still make it claim gigabytes or
overflow its stack.
"""

from __future__ import annotations

import io
import math
import pickletools
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from whirlweb.core.policies import limits
from whirlweb.core.policies.errors import NetworkError, damaged
from whirlweb.core.text import shorten

MOST_INSTRUCTIONS = 200_000  # a layer takes about fifty

# All that weights, spaces and statistics are made of.
_ALLOWED = re.compile(
    r"""
    collections\.OrderedDict | _codecs\.encode | (builtins|__builtin__)\.bytes
    | torch\._utils\._rebuild_tensor_v2 | torch\.[A-Za-z0-9]+Storage
    | numpy\.(dtype|ndarray) | numpy\._?core\.(multiarray\.(_reconstruct|scalar)|numeric\._frombuffer)
    | numpy\.random\.[\w.]+ | gym(nasium)?\.utils\.seeding\.[\w.]+
    | gym(nasium)?\.spaces\.\w+\.\w+
    | stable_baselines3\.common\.(vec_env\.vec_normalize\.VecNormalize|running_mean_std\.RunningMeanStd)
    """,
    re.VERBOSE,
)
_LITERALS = frozenset(
    {"BININT", "BININT1", "BININT2", "LONG1", "LONG4", "BINFLOAT", "BINSTRING", "SHORT_BINSTRING"}
    | {"BINUNICODE", "SHORT_BINUNICODE", "BINUNICODE8", "BINBYTES", "SHORT_BINBYTES", "BINBYTES8", "BYTEARRAY8"}
)
_CONSTANTS = {"NONE": None, "NEWTRUE": True, "NEWFALSE": False, "EMPTY_TUPLE": ()}


@dataclass(frozen=True)
class Name:
    """A class or function, as `module.name`."""

    path: str


@dataclass(eq=False, repr=False)
class Call:
    """An object that Python would have made by calling `path`."""

    path: str
    arguments: tuple[Any, ...]
    state: Any = None
    items: dict[Any, Any] = field(default_factory=dict)  # of a mapping


@dataclass(frozen=True, eq=False, repr=False)
class Reference:
    """Something that is kept outside the pickle, as PyTorch keeps a tensor's numbers."""

    key: Any


def load(
    content: bytes | io.BytesIO, part: str, *, any_name: bool = False, references: list[Reference] | None = None
) -> Any:
    """The next pickle, with `part` for its name in messages.

    With `any_name`, the caller judges the names in it. Each `Reference` in it is added to `references`.
    """
    machine = _Machine(part, any_name, [] if references is None else references)
    try:
        for count, (instruction, argument, _) in enumerate(pickletools.genops(content)):
            if count > MOST_INSTRUCTIONS:
                raise NetworkError(f"its {part} holds far more objects than a policy has.")
            machine.follow(instruction.name, argument)
        return machine.stack.pop()
    except (ValueError, IndexError, KeyError, OverflowError, DeprecationWarning):
        raise damaged(part) from None


class _Machine:
    """The pickle machine of protocols 2 to 5, with `Name` and `Call` in place of importing and calling."""

    def __init__(self, part: str, any_name: bool, references: list[Reference]) -> None:
        self.stack: list[Any] = []
        self._below_marks: list[list[Any]] = []
        self._memo: dict[int, Any] = {}
        self._part, self._any_name, self._references = part, any_name, references

    def follow(self, instruction: str, argument: Any) -> None:
        stack = self.stack
        match instruction:
            case "PROTO" | "FRAME" | "STOP":
                pass
            case _ if instruction in _LITERALS:
                stack.append(argument)
            case _ if instruction in _CONSTANTS:
                stack.append(_CONSTANTS[instruction])
            case "EMPTY_LIST" | "EMPTY_SET":  # a set is kept as a list, so nothing in it is hashed
                stack.append([])
            case "EMPTY_DICT":
                stack.append({})
            case "MARK":
                self._below_marks.append(stack)
                self.stack = []
            case "POP":
                stack.pop()
            case "POP_MARK":
                self._marked()
            case "TUPLE" | "FROZENSET":
                items = self._marked()
                self.stack.append(tuple(items))
            case "TUPLE1" | "TUPLE2" | "TUPLE3":
                stack.append(tuple(self._top(int(instruction[-1]))))
            case "APPEND" | "APPENDS" | "ADDITEMS":
                self._extend(self._top(1) if instruction == "APPEND" else self._marked())
            case "SETITEM" | "SETITEMS":
                self._update(self._top(2) if instruction == "SETITEM" else self._marked())
            case "BINPUT" | "LONG_BINPUT" | "MEMOIZE":
                self._memo[len(self._memo) if argument is None else argument] = stack[-1]
            case "BINGET" | "LONG_BINGET":
                stack.append(self._memo[argument])
            case "GLOBAL" | "STACK_GLOBAL":
                stack.append(self._name(argument.split(" ") if argument else self._top(2)))
            case "REDUCE" | "NEWOBJ":
                stack.append(self._call(*self._top(2)))
            case "NEWOBJ_EX":
                stack.append(self._call(*self._top(3)[:2]))
            case "BUILD" if isinstance(stack[-2], Call):
                state = stack.pop()
                stack[-1].state = state
            case "BINPERSID":
                stack.append(Reference(stack.pop()))
                self._references.append(stack[-1])
            case _:
                raise ValueError(instruction)

    def _top(self, count: int) -> list[Any]:
        return [self.stack.pop() for _ in range(count)][::-1]

    def _marked(self) -> list[Any]:
        items, self.stack = self.stack, self._below_marks.pop()
        return items

    def _extend(self, items: list[Any]) -> None:
        if isinstance(target := self.stack[-1], Call):  # such as a deque
            target.items.update(enumerate(items, len(target.items)))
        elif isinstance(target, list):
            target.extend(items)
        else:
            raise ValueError("not a list")

    def _update(self, items: list[Any]) -> None:
        target, keys = self.stack[-1], items[::2]
        mapping = target.items if isinstance(target, Call) else target
        if not isinstance(mapping, dict):
            raise ValueError("not a mapping")
        for key, value in zip(keys, items[1::2], strict=True):
            if not (is_plain := isinstance(key, str) or is_count(key)) and not self._any_name:
                raise ValueError("not a plain key")
            # Any other key is replaced by its position, as hashing a deeply nested one overflows the stack.
            mapping[key if is_plain else f"#{len(mapping)}"] = value

    def _name(self, parts: list[Any]) -> Name:
        if not all(isinstance(part, str) and len(part) < 1000 for part in parts):
            raise ValueError("not a name")
        path = ".".join(parts)
        if not self._any_name and not _ALLOWED.fullmatch(path):
            raise NetworkError(
                f"its {self._part} would call {shorten(path)}, which is not among the few things that we read. "
                "Nothing in it was run."
            )
        return Name(path)

    def _call(self, function: Any, arguments: Any) -> Call:
        if not isinstance(function, Name | Call) or not isinstance(arguments, tuple):
            raise ValueError("not a call")
        return Call(function.path if isinstance(function, Name) else "the result of a call", arguments)


def is_count(value: Any) -> bool:
    """Whether a value is a whole number from 0 that fits in 64 bits."""
    return type(value) is int and 0 <= value < 2**63


def is_shape(value: Any) -> bool:
    """Whether a value is a tuple that could be an array's shape."""
    return isinstance(value, tuple) and len(value) <= limits.RANK and all(map(is_count, value))


def as_number(value: Any, part: str) -> float:
    """A pickled number, or NumPy scalar, as a float."""
    if (array := as_array(value, part)).shape:
        raise damaged(part)
    return float(array)


def as_array(value: Any, part: str) -> np.ndarray:
    """A number, or a NumPy array or scalar of numbers, rebuilt from its bytes."""
    if isinstance(value, bool | float) or (isinstance(value, int) and abs(value) < 2**63):
        return np.array(value)
    match value:
        case Call(path, (dtype, content)) if path.endswith("multiarray.scalar"):
            return _from_bytes(content, dtype, (), "C", part)
        case Call(path, _, (1, shape, dtype, bool(by_column), content)) if path.endswith("multiarray._reconstruct"):
            return _from_bytes(content, dtype, shape, "F" if by_column else "C", part)
        case Call(path, (content, dtype, shape, "C" | "F" as order)) if path.endswith("numeric._frombuffer"):
            return _from_bytes(content, dtype, shape, order, part)
    raise damaged(part)


def _from_bytes(content: Any, dtype: Any, shape: Any, order: Any, part: str) -> np.ndarray:
    match content:
        case Call("_codecs.encode", (str(text), "latin1")):  # how protocol 2 writes bytes
            content = text.encode("latin1", errors="replace")
    match dtype:
        case Call("numpy.dtype", (str(code), *_), (_, "<" | ">" | "|" as byte_order, *_)):
            if (
                re.fullmatch("f[248]|[iu][1248]|b1", code)
                and is_shape(shape)
                and isinstance(content, bytes | bytearray)
            ):
                element = np.dtype(byte_order + code)
                if 0 < len(content) == math.prod(shape) * element.itemsize:
                    return np.frombuffer(content, element).reshape(shape, order=order)
    raise damaged(part)

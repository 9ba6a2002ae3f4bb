"""Which calls of its layers a functional model is made of, and their order."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats import recipes
from whirlweb.core.policies.formats.keras.config import Arguments, Config, Reference, arguments_of, leaves

Key = tuple[str, int]  # a layer, and the number by which the others refer to one of its calls


def numbered_calls(layers: Mapping[str, Config], ends: Sequence[Reference]) -> dict[Key, Arguments]:
    """The arguments of each call. Versions of Keras number calls differently, but all save those in use in order."""
    saved = {name: [*map(arguments_of, layer["inbound_nodes"])] for name, layer in layers.items()}
    numbers: dict[str, set[int]] = {}
    for name, number in [*map(_key, ends), *(key for own in saved.values() for call in own for key in _read_by(call))]:
        numbers.setdefault(name, set()).add(number)
    calls: dict[Key, Arguments] = {}
    for name, used in numbers.items():
        if saved[name] and len(used) != len(saved[name]):
            raise NetworkError(f"we cannot tell the calls of its layer '{name}' apart. {recipes.KERAS}")
        calls |= {(name, number): call for number, call in zip(sorted(used), saved[name], strict=False)}
    return calls


def in_order(calls: Mapping[Key, Arguments], ends: Sequence[Reference], inputs: Collection[Key]) -> list[Key]:
    """The calls that the ends need, each after those whose results it reads."""
    done: dict[Key, None] = {}
    entered: set[Key] = set()
    pending = [(_key(end), False) for end in reversed(ends)]
    while pending:
        key, ready = pending.pop()
        if ready:
            done[key] = None
        elif key not in done and key not in inputs:
            if key in entered:
                raise NetworkError(f"its layer '{key[0]}' depends on itself, so the file is damaged.")
            entered.add(key)
            pending += [(key, True), *((read, False) for read in reversed(_read_by(calls[key])))]
    return list(done)


def _key(reference: Reference) -> Key:
    return reference.layer, reference.call


def _read_by(call: Arguments) -> list[Key]:
    return [_key(part) for part in leaves([call.named, call.positional]) if isinstance(part, Reference)]

"""A result back from the form that `as_json` gave it."""

from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from whirlweb.core.engine.results import Bracket, Caveat, Ranking, Relevance, Result, SweepPoint, Trace


def result_from_json(data: Mapping[str, Any]) -> Result:
    return _rebuild(Result, data)


def _rebuild(kind: Any, data: Mapping[str, Any]) -> Any:
    """Keys that this version does not know are passed over, and those that are absent take their defaults."""
    present = (field.name for field in fields(kind) if field.name in data)
    return kind(**{name: _value(name, data[name]) for name in present})


def _value(name: str, value: Any) -> Any:
    if value is not None and name in _PARTS:
        return _PARTS[name](value)
    return tuple(value) if isinstance(value, list) else value


_PARTS: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(("trace", "sample", "failed_induction", "escape"), lambda data: _rebuild(Trace, data)),
    "states": lambda states: tuple({name: np.asarray(value) for name, value in state.items()} for state in states),
    "search": lambda data: _rebuild(Bracket, data),
    "sweep": lambda points: tuple(_rebuild(SweepPoint, point) for point in points),
    "warnings": lambda warnings: tuple(_rebuild(Caveat, warning) for warning in warnings),
    "ranking": lambda data: _rebuild(Ranking, data),
    "relevance": lambda data: _rebuild(Relevance, data),
}

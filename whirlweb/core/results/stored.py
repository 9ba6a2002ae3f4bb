"""A result back from the form that `as_json` gave it."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from pydantic import TypeAdapter

from whirlweb.core.results.result import Result


def result_from_json(data: Mapping[str, Any]) -> Result:
    """The result. Keys that this version does not know are passed over, and absent ones take their defaults."""
    return _adapter().validate_python(data)


@cache
def _adapter() -> TypeAdapter[Result]:
    return TypeAdapter(Result)

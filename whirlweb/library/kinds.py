"""The things that a team owns, as far as renaming and deleting need to know them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from whirlweb import access


@dataclass(frozen=True)
class Kind:
    name: str  # begins the names of its routes
    plural: str  # names its list
    noun: str
    get: Callable[..., Any]


KINDS = (
    Kind("network", "networks", "network", access.get_network),
    Kind("spec", "specs", "spec", access.get_spec),
    Kind("run", "runs", "run", access.get_run),
    Kind("batch", "batches", "table", access.get_batch),
)

"""The things that a team owns, as far as renaming and deleting need to know them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from networks.access import get_network
from verification.access import get_batch, get_run, get_series, get_spec


@dataclass(frozen=True)
class Kind:
    name: str  # begins the names of its routes
    plural: str  # the route of its list
    noun: str
    get: Callable[..., Any]


KINDS = (
    Kind("network", "networks", "network", get_network),
    Kind("spec", "specs", "spec", get_spec),
    Kind("run", "runs", "run", get_run),
    Kind("batch", "batches", "table", get_batch),
)
SERIES = Kind("series", "series-list", "series", get_series)  # never renamed: training finds it by its name

"""The numbers by which one checkpoint's result is compared with the next one's."""

from collections.abc import Mapping
from typing import Any


def figures_of(result: Mapping[str, Any]) -> dict[str, float | None]:
    """From a result's JSON. A search or a sweep has no one failure rate: each of its values has its own."""
    search, simulation = result.get("search"), result.get("simulation")
    has_rate = simulation and simulation["executions"] and not search and not result.get("sweep")
    return {
        "limit": search["proved_at"] if search else None,
        "failure_rate": simulation["failed"] / simulation["executions"] if simulation and has_rate else None,
    }

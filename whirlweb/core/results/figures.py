"""The numbers by which one checkpoint's result is compared with the next one's."""

from collections.abc import Mapping
from typing import Any


def figures_of(result: Mapping[str, Any]) -> dict[str, float | None]:
    """A search's limit and the failure rate, from a result's JSON.

    The rate counts undecided episodes too, or a policy that never arrives would score a perfect 0. A search or a sweep
    has no one rate: each of its values has its own.
    """
    search, simulation = result.get("search"), result.get("simulation")
    has_rate = simulation and simulation["executions"] and not search and not result.get("sweep")
    rate = None
    if simulation and has_rate:
        rate = (simulation["failed"] + simulation.get("undecided", 0)) / simulation["executions"]
    if has_rate and (chance := result.get("chance")) and chance["episodes"]:
        rate = (chance["failed"] + chance["undecided"]) / chance["episodes"]
    return {"limit": search["proved_at"] if search else None, "failure_rate": rate}

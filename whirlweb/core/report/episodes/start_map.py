"""The map of the starts, ready for its template and for the script that draws it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from whirlweb.core.report.drawing import text
from whirlweb.core.report.drawing.elements import Element, element_named
from whirlweb.core.results.result import Region, StartMap, Trace
from whirlweb.core.spec.model import System
from whirlweb.core.text import counted, listing, percent

MOST_NAMED_SIDES = 4  # of a region, in words


@dataclass(frozen=True)
class RedRegion:
    """A region of the map that has a counterexample, as an entry of a list."""

    place: int  # among all the map's regions
    words: str


@dataclass(frozen=True)
class MapView:
    """A map of the starts with the system that names its axes."""

    chart: StartMap
    system: System

    @cached_property
    def elements(self) -> list[Element]:
        """The elements that vary at the start: the map's axes."""
        return [element_named(self.system, name) for name in self.chart.variables]

    @property
    def share(self) -> str:
        """The share of the starts that is proved, as a percentage."""
        return percent(self.chart.proved)

    @cached_property
    def counts(self) -> Mapping[str, int]:
        """The number of regions with each verdict."""
        verdicts = [region.verdict for region in self.chart.regions]
        return {verdict: verdicts.count(verdict) for verdict in ("proved", "violated", "unknown")}

    @cached_property
    def red_places(self) -> list[int]:
        """The positions of the regions that have a counterexample, the largest region first."""
        low, high = self._ends
        sizes = np.prod(high - low, axis=1)
        return sorted((at for at, region in enumerate(self.chart.regions) if region.trace), key=lambda at: -sizes[at])

    def red_regions(self) -> list[RedRegion]:
        """The regions that have a counterexample, each with its start in words."""
        regions = self.chart.regions
        return [RedRegion(at, self._failure(trace)) for at in sorted(self.red_places) if (trace := regions[at].trace)]

    def bounds(self, region: Region) -> str:
        """A region's sides in words."""
        sides = zip(self.elements, region.low, region.high, strict=True)
        spans = (f"{each.name} {' to '.join(dict.fromkeys(text.apart(low, high)))}" for each, low, high in sides)
        return listing(spans, MOST_NAMED_SIDES)

    def data(self) -> dict[str, Any]:
        """What the script draws, as JSON.

        Regions share most of their edges, so each gives only the places of its own in each side's list.
        """
        sides, (low, high) = [], self._ends
        for side, element in enumerate(self.elements):
            edges, places = np.unique([low[:, side], high[:, side]], return_inverse=True)
            lows, highs = places.reshape(2, -1).tolist()
            sides.append({**element.axis(), "edges": edges.tolist(), "lows": lows, "highs": highs})
        regions = self.chart.regions
        return {
            "sides": sides,
            "verdicts": "".join(region.verdict[0] for region in regions),
            "failures": [[at, self._start(trace)] for at in self.red_places if (trace := regions[at].trace)],
        }

    @cached_property
    def _ends(self) -> tuple[np.ndarray, np.ndarray]:
        """`[region, side]`. A whole number takes up a half on either side, so that one value has a width."""
        regions, margin = self.chart.regions, 0.5 * np.array([each.variable.integer for each in self.elements])
        shape = len(regions), len(self.elements)
        low, high = (
            np.reshape([each.low for each in regions], shape),
            np.reshape([each.high for each in regions], shape),
        )
        return low - margin, high + margin

    def _start(self, trace: Trace) -> list[float]:
        return [element.value_in(trace.states[0]) for element in self.elements]

    def _failure(self, trace: Trace) -> str:
        start = (f"{each.name} = {text.number(each.value_in(trace.states[0]), 6)}" for each in self.elements)
        length = "a loop" if trace.loop_start is not None else counted(len(trace.states), "state")
        return f"{listing(start, MOST_NAMED_SIDES)} ({length})"

"""The map of the starts: it goes on past the verdict, and gives each red region a counterexample of its own."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from whirlweb.core.engine.context import Context
from whirlweb.core.engine.progress import Progress
from whirlweb.core.engine.provers.sets import SetProver, is_stalled
from whirlweb.core.engine.provers.simulation import first_batch
from whirlweb.core.engine.reachability.charting import start_map, whole_map
from whirlweb.core.engine.simulation import witnesses
from whirlweb.core.results.result import Result, StartMap, Trace
from whirlweb.core.runtime.tasks import Task, until, within

MOST_REGIONS = 8000
MOST_TRACED_STATES = 12_000  # in all the red regions' counterexamples together, so that the result stays small
REPLAY_SHARE, REPLAY_SECONDS = 0.1, 6.0  # of the time left, and at most: kept back for those counterexamples


def map_the_starts(
    context: Context, progress: Progress, result: Result, is_confirmed: Callable[[Trace], bool]
) -> Task[StartMap | None]:
    """The starts divided into proved, violated and unknown regions. None if the system has no such map."""
    episodes = progress.episodes
    if result.verdict == "vacuous" or not episodes.can_simulate or episodes.loop.start_names is None:
        return None
    loop = episodes.loop
    if result.verdict == "proved":
        return whole_map(loop, is_proved=True)
    if result.trace:
        progress.note(result.trace)
    left = max(context.budget.left, 0)
    yield from within(
        context.budget.at_most(left - min(REPLAY_SECONDS, REPLAY_SHARE * left)), _divide(context, progress)
    )
    reachability = episodes.reachability
    chart = start_map(loop, reachability.cells, MOST_REGIONS) if reachability else whole_map(loop, is_proved=False)
    regions = _Regions(progress, chart)
    if result.trace:
        regions.mark(result.trace)
    yield from within(context.budget, regions.replay_failures(is_confirmed))
    return replace(chart, regions=tuple(regions.regions))


def _divide(context: Context, progress: Progress) -> Task[None]:
    episodes = progress.episodes
    if not episodes.sampler.first or episodes.sampler.first.was_cut_short:
        yield from first_batch(episodes)
    if episodes.sampler.first:
        episodes.note_gain()
        yield from until(lambda: is_stalled(context, progress), SetProver(context, progress).run(past_failures=True))


class _Regions:
    def __init__(self, progress: Progress, chart: StartMap) -> None:
        self._episodes, self.regions = progress.episodes, list(chart.regions)
        self._low, self._high = (np.array([getattr(each, end) for each in chart.regions]) for end in ("low", "high"))
        self._is_unknown = np.array([region.verdict == "unknown" for region in chart.regions])

    def mark(self, trace: Trace) -> None:
        loop = self._episodes.loop
        start = loop.model.layout.flat(trace.states[0])[loop.start_elements[loop.start_sides]]
        if (place := self._holding(start)) is not None:
            self.regions[place] = replace(self.regions[place], verdict="violated", trace=trace)
            self._is_unknown[place] = False

    def replay_failures(self, is_confirmed: Callable[[Trace], bool]) -> Task[None]:
        """The largest regions first."""
        episodes, loop, room = self._episodes, self._episodes.loop, MOST_TRACED_STATES
        failures = episodes.sampler.failures + (episodes.reachability.failures if episodes.reachability else [])
        placed = [(self._holding(trials.starts[0, loop.start_sides]), trials, length) for trials, length in failures]
        sizes = np.prod(self._high - self._low + loop.start.integer[loop.start_sides], axis=1)
        for place, trials, length in sorted(placed, key=lambda each: 0 if each[0] is None else -sizes[each[0]]):
            if place is not None and self._is_unknown[place] and room > 0:
                room -= length
                trace = yield from witnesses.counterexample(loop, trials, 0, length)
                if trace and is_confirmed(trace):
                    self.mark(trace)

    def _holding(self, start: np.ndarray) -> int | None:
        places = np.flatnonzero(self._is_unknown & ((self._low <= start) & (start <= self._high)).all(axis=1))
        return int(places[0]) if len(places) else None

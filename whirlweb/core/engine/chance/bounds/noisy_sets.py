"""A bound on the chance of failing from one cloud, carried from the start to the horizon.

It adds up, over the steps, the chance that the cloud is outside the region where its step was made linear, and the
chance that it fails within that region.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from whirlweb.core.engine.chance.bounds.clouds import Cloud
from whirlweb.core.engine.chance.bounds.linearising import Linearised, Lineariser
from whirlweb.core.engine.chance.bounds.phases import Phase, Phases, Unsuited
from whirlweb.core.engine.chance.bounds.pooling import Pooled, can_be_pooled, pooled, with_direct_sources
from whirlweb.core.engine.chance.bounds.question import Question, sources_of
from whirlweb.core.engine.chance.bounds.tails import cut_of
from whirlweb.core.engine.chance.progress import Bound, ChanceProgress
from whirlweb.core.engine.goals.waiting import Wait
from whirlweb.core.runtime.tasks import Task
from whirlweb.core.spec.distributions import NORMAL, UNIFORM
from whirlweb.core.spec.model import Source

MOST_VARIABLES = 60  # in a round; with more, its region is too loose
MOST_CELL_NUMBERS = 6_000_000  # cells times the stage's cost, which is done without a yield
WAIT_SHARE = 0.2  # of the allowed chance: for calling a wait over before its deadline
SUM_ROOM = 1e-9  # relative: for adding up the chances
LEAST_LOOSENESS = 0.002  # of the cloud's width: if the cells' own errors add less at a step, more cells cannot help
ARGUMENT = (
    "Each state was written as a linear function of the draws so far, give or take a bounded error. Independent draws "
    "partly cancel, so each state has a known spread. The bound adds up, over all the steps, the chance of straying "
    "far enough to fail, or to leave the region where that error was bounded."
)


class _Effort(NamedTuple):
    outside_share: float  # of the allowed chance, for being outside the regions
    cells: int


# The first has wide regions, and gives nearly the true chance where the step is linear in them.
FIRST_EFFORTS = (_Effort(1e-6, 16), _Effort(0.5, 64))
FURTHER_EFFORTS = (_Effort(0.5, 512), _Effort(0.5, 4096))  # each only if the one before it got further


def carry_a_cloud(question: Question, progress: ChanceProgress) -> Task[None]:
    """Gives `progress` an upper bound, if it finds one that the claim allows."""
    model = question.model
    if not model.system.sources or model.layout.size > 2 * MOST_VARIABLES:
        return
    afresh = [source for source in model.system.sources if source.every_state]
    can_pool = any(can_be_pooled(source) or source.law is UNIFORM for source in afresh)
    # Pooling costs the normal draws their exact tails, so beside those the others are also tried at their worst.
    is_mixed = any(source.draw.distribution.name == "normal" for source in model.system.sources)
    for pools in [True] * can_pool + [False] * (is_mixed or not can_pool):
        phases = Phases(question.with_rounding(with_direct_sources(model) if pools else model), question.depth)
        if len(phases.round.fed) + len(phases.round.drawn) > MOST_VARIABLES:
            return
        if bound := (yield from _with_more_and_more_cells(phases, progress.allowed, pools=pools)):
            progress.prove(bound)
            return


def _with_more_and_more_cells(phases: Phases, allowed: float, *, pools: bool) -> Task[Bound | None]:
    start, step, furthest = Lineariser(phases.start), Lineariser(phases.round), 0
    for effort in (*FIRST_EFFORTS, *FURTHER_EFFORTS):
        cells = min(effort.cells, max(MOST_CELL_NUMBERS // step.stage.cost, 1))
        flight = _Flight(phases, allowed, effort._replace(cells=cells), pools)
        if bound := (yield from flight.fly(start, step)):
            return bound
        is_stalled = effort in FURTHER_EFFORTS and flight.count <= furthest
        if is_stalled or (effort is not FIRST_EFFORTS[0] and flight.looseness < LEAST_LOOSENESS):
            break
        furthest = flight.count
    return None


@dataclass(eq=False)
class _Flight:
    """One attempt. Unless it `pools`, the draws that are not normal add up as their worst cases."""

    phases: Phases
    allowed: float
    effort: _Effort
    pools: bool
    count: int = 0  # states so far
    spent: float = 0.0  # the chance so far
    looseness: float = 0.0  # the most in any step
    waited: int = 0  # at most, up to the state before

    def fly(self, start: Lineariser, step: Lineariser) -> Task[Bound | None]:
        """The bound, or None as soon as it is more than the claim allows."""
        try:
            yield from self._follow(start, step)
        except Unsuited:
            return None
        high = float(self.spent) * (1 + SUM_ROOM)
        return Bound(high=high, method="noisy-sets", argument=ARGUMENT) if high <= self.allowed else None

    def _follow(self, start: Lineariser, step: Lineariser) -> Task[None]:
        phases, found = self.phases, self._through(self.phases.start, start, None)
        # Where it is the worst case that covers a start, those that are refused need no chance of their own.
        is_lawful = np.isin(phases.start.drawn_elements, list(sources_of(phases.model)))
        may_skew = phases.start.reads(formulas=[phases.start.conditions["refused"]])[phases.start.drawn[is_lawful]]
        self._pay(found, "escapes", "outgrows", *["refused"] * bool(may_skew.any()))
        while found.passed and self.count < phases.depth and self.spent <= self.allowed:
            yield
            self.count += 1
            found = self._through(phases.round, step, found.passed.compacted())
            self._judge(found)
            if self.count == phases.depth:
                return
            of_the_step = ["bad_step"] if phases.watch.judges_step(self.count) else []
            self._pay(found, "refused", "escapes", "outgrows", *of_the_step)
            if found.chances["goes_on"] <= self._for_a_wait:
                self._pay(found, "goes_on")
                return

    @property
    def _for_a_wait(self) -> float:
        return WAIT_SHARE * self.allowed / self.phases.depth

    def _pay(self, found: Linearised, *names: str) -> None:
        self.spent += sum(found.chances[name] for name in names)

    def _judge(self, found: Linearised) -> None:
        """Pays for as many of the watch's conditions being false as it takes for the state not to fail."""
        watch, count, waited = self.phases.watch, np.array([self.count]), np.array([self.waited])
        false = {"strays"}
        if isinstance(watch.goal, Wait):
            false |= {name for name in ("unmet", "triggered") if found.chances[name] <= self._for_a_wait}
        for name in ("cut_short", "unmet", ""):
            standing = watch.standing(count, waited, lambda signal: np.array([signal not in false]))
            is_left_waiting = self.count == self.phases.depth and watch.goal.is_endless and standing.waited[0]
            if not (standing.fails[0] or is_left_waiting):
                break
            false.add(name)
        self.waited = int(standing.waited[0])
        self._pay(found, *false)

    def _through(self, phase: Phase, lineariser: Lineariser, fed: Cloud | None) -> Linearised:
        chance = self.effort.outside_share * self.allowed / (self.phases.depth + 1)
        cloud, limits = self._draws(phase, lineariser, chance / 4)
        if fed:
            cloud += fed @ np.eye(len(cloud.centre))[phase.fed]
        found = lineariser.run(cloud, limits, 3 * chance / 4, self.effort.cells)
        self.spent, self.looseness = self.spent + found.outside, max(self.looseness, found.looseness)
        return found

    def _draws(self, phase: Phase, lineariser: Lineariser, chance: float) -> tuple[Cloud, np.ndarray]:
        """The phase's own draws, and their limits, `[low and high, draw]`. It pays for their passing those."""
        stage, draws = lineariser.stage, np.zeros((len(Pooled._fields), len(lineariser.stage.low)))
        sources, is_gaussian = sources_of(self.phases.model), True
        for variable, element in zip(phase.drawn.tolist(), phase.drawn_elements.tolist(), strict=True):
            box, source = (stage.low[variable], stage.high[variable]), sources.get(element)
            draws[:, variable] = own = self._draw(source, element, box, chance / len(phase.drawn))
            is_normal = source is not None and source.law is NORMAL and not (self.pools and can_be_pooled(source))
            is_gaussian &= is_normal or not own.deviation
        centre, deviation, slack, low, high, beyond = draws
        self.spent += float(beyond.sum())
        cloud = Cloud(centre, np.diag(deviation)[deviation > 0], np.diag(slack)[slack > 0], is_gaussian)
        return cloud, np.array([low, high])[:, phase.drawn]

    def _draw(self, source: Source | None, element: int, box: tuple[float, float], chance: float) -> Pooled:
        low, high, beyond = *box, 0.0
        if source and self.pools and can_be_pooled(source):
            return pooled(source, element - self.phases.model.layout.positions[source.name].min(), box, chance)
        if source:
            if box != source.law.box:  # a condition has cut it, so it no longer follows its law
                raise Unsuited
            low, high, beyond = cut_of(source, chance)
        if source and source.law is NORMAL:
            return Pooled(0.0, 1.0, 0.0, low, high, beyond)
        if source and source.law is UNIFORM and source.every_state and self.pools:
            return Pooled(0.5, 12**-0.5, 0.0, low, high, beyond)
        return Pooled((low + high) / 2, 0.0, (high - low) / 2, low, high, beyond)

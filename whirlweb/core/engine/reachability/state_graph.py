"""A proof for all the starts at once, in which a state that many of them reach is followed only once.

Under noise, halving the starts does not help: every cell spreads over much the same states, and branches at each
decision on the way. Here the *states* are divided, into tiles. Each tile is carried a few steps, and has an edge to
every tile that it may land on. The claim is then a question about the paths of that graph, and the tiles on the paths
that seem to break it are halved.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from whirlweb.core.engine.goals.safety import Safety
from whirlweb.core.engine.goals.staying_in_range import StaysInRange
from whirlweb.core.engine.reachability.cells import Cells
from whirlweb.core.engine.reachability.paths import Edges
from whirlweb.core.engine.reachability.stepping import MOST_BRANCHING, MayEscape, batch_size, checked_step
from whirlweb.core.engine.reachability.suspects import START, at_the_start, find_suspects, worth_halving
from whirlweb.core.engine.reachability.tiling import LEAF, Footprints, Tiling, TooManyTiles
from whirlweb.core.engine.reachability.tube import Tube
from whirlweb.core.engine.step.enclosure import TooManyBranches
from whirlweb.core.engine.step.loop import Loop
from whirlweb.core.engine.step.pieces import Pieces, first_pieces
from whirlweb.core.engine.step.zonotopes import Zonotopes
from whirlweb.core.engine.unrolling.frame import with_rounding
from whirlweb.core.runtime.tasks import Task

MOST_REAL_ELEMENTS = 3  # that are computed: with more, tiles that are fine enough are too many
MOST_ELEMENTS = 8  # integers included
MOST_TILES = 400_000
MOST_EDGES = 2_000_000  # with those tiles, up to about 250 MB
MOST_STEPS = 16  # that a tile is carried before it lands: landing loosens a set, and carrying it costs time
MOST_PIECES_PER_TILE = 6  # with more, they land at once
MOST_GROWTH = 4  # times its tile's width: a wider piece lands, before the step's errors grow with it
START_HALVINGS = 8
MOST_START_PIECES = 10_000
LOCATED_AT_ONCE = 20_000  # pairs of a set and a tile
GAIN_RATIO = 0.9  # the suspects' volume, or their lateness, must fall to this much of its least to count as a gain
PATIENCE_RATIO = 4  # times the steps that it had taken by its last gain, after which it gives up
LEAST_PATIENCE_STEPS = 20_000
MOST_TUBE_STATES = 1000


class Coverage(NamedTuple):
    """What a proof has to show for itself."""

    states: int  # in the longest execution that it looks at
    tube: Tube


@dataclass(frozen=True, eq=False)
class _Landings:
    """Sets that tiles have led to. Arrays are `[landing]`."""

    footprints: Footprints
    tile: np.ndarray  # that it came from
    steps: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> _Landings:
        return _Landings(self.footprints[rows], self.tile[rows], self.steps[rows])

    @staticmethod
    def joined(parts: list[_Landings]) -> _Landings:
        tiles, steps = (np.concatenate([getattr(part, name) for part in parts]) for name in ("tile", "steps"))
        return _Landings(Footprints.joined([part.footprints for part in parts]), tiles, steps)


class StateGraph:
    """One attempt, for a claim about every state, or about the wait that begins with the episode."""

    def __init__(self, loop: Loop, scale: np.ndarray, may_escape: MayEscape) -> None:
        self._loop, self._scale, self._may_escape = loop, scale, may_escape
        layout, own = loop.model.layout, loop.varying
        self._tiled = np.flatnonzero(~loop.is_chosen[own])  # a chosen element has its whole range in every tile
        # No state is outside these: a step that may go further counts as failing.
        low, high = with_rounding(layout.low, layout.high, 0.0, layout.integer)
        self._least = np.where(np.isfinite(loop.least) & ~layout.integer, loop.least, low)[own]
        self._most = np.where(np.isfinite(loop.most) & ~layout.integer, loop.most, high)[own]
        tiled = self._tiled
        self._tiling = Tiling(self._least[tiled], self._most[tiled], layout.integer[own][tiled], scale[tiled])
        # Of each tile that was carried: for how many states, the first in which it may fail, the last in which it may
        # still be waiting, and a box round them all.
        fields = [("is_carried", bool), ("states", float), ("fails_at", float), ("waits", float)]
        self._tiles = np.zeros(0, dtype=[*fields, ("low", float, (len(own),)), ("high", float, (len(own),))])
        self._landings: _Landings
        self._landing = self._target = np.zeros(0, dtype=np.int64)  # [edge]
        self.steps_taken = 0  # by all pieces together
        self.is_gaining = True  # the last round of halving left less under suspicion than any before it

    @staticmethod
    def suits(loop: Loop) -> bool:
        """Whether the claim is of such a form, and the state is small enough."""
        own = loop.varying[~loop.is_chosen[loop.varying]]
        layout = loop.model.layout
        is_small = 0 < len(own) <= MOST_ELEMENTS and (~layout.integer[own]).sum() <= MOST_REAL_ELEMENTS
        return bool(is_small) and (loop.watch.ends_when_met or isinstance(loop.goal, Safety | StaysInRange))

    def run(self) -> Task[Coverage | None]:
        """The proof, or None once halving tiles no longer helps."""
        try:
            return (yield from self._refine()) if self._land_the_starts() else None
        except TooManyTiles:
            return None

    def _refine(self) -> Task[Coverage | None]:
        least, gained_at = (np.inf, np.inf), 0
        while True:
            edges = yield from self._explore()
            suspects = yield from find_suspects(self._loop.watch, edges, self._tiles["fails_at"], self._tiles["waits"])
            if not len(suspects.tiles):
                return (yield from self._coverage(edges))
            tiles = suspects.tiles[suspects.tiles != START]
            volume = self._tiling.volume(tiles) if suspects.lateness == np.inf else 0.0
            self.is_gaining = volume < GAIN_RATIO * least[0] or suspects.lateness < GAIN_RATIO * least[1]
            if self.is_gaining:
                least, gained_at = (min(volume, least[0]), min(suspects.lateness, least[1])), self.steps_taken
            sizes = self._tiling.sizes(tiles)
            if not sizes.any() or self.steps_taken > PATIENCE_RATIO * gained_at + LEAST_PATIENCE_STEPS:
                return None
            yield from self._halve(tiles[worth_halving(sizes, suspects.blame[tiles])])

    def _coverage(self, edges: Edges) -> Task[Coverage]:
        """What a proved graph says of the episodes. A tile counts for every state in which one may be passing it."""
        earliest = yield from edges.shortest(at_the_start(edges, np.inf))
        if self._loop.watch.ends_when_met:
            latest = yield from edges.longest(at_the_start(edges, -np.inf))
            states = int((latest + self._tiles["waits"]).max()) + 1
        else:
            latest = np.full(edges.nodes, np.inf)
            states = self._loop.goal.horizon or int(earliest[np.isfinite(earliest)].max()) + MOST_STEPS
        reached = np.flatnonzero(np.isfinite(earliest))[1:]
        notes, earliest, latest = self._tiles[reached], earliest[reached], latest[reached]
        tube, boxes = Tube(len(self._least)), []
        for index in range(min(states, MOST_TUBE_STATES)):
            if not len(passed := notes[(earliest <= index) & (index < latest + notes["states"])]):
                break
            boxes.append((passed["low"].min(axis=0), passed["high"].max(axis=0)))
            yield
        if boxes:
            tube.low, tube.high = map(np.array, zip(*boxes, strict=True))
        return Coverage(states, tube)

    def _land_the_starts(self) -> bool:
        """Gives the start its edges. False if its sets are of no use."""
        start = self._loop.start
        cells = Cells(start.low, start.high, start.integer)
        if len(self._loop.start_sides):
            cells.divide(cells.take(1), START_HALVINGS)
        leaves = np.flatnonzero(cells.is_open)
        boxes = Zonotopes.of_boxes(cells["low"][leaves], cells["high"][leaves])
        try:
            pieces = first_pieces(self._loop, np.full(len(leaves), START), boxes, self._scale, MOST_START_PIECES)
        except TooManyBranches:
            return False
        if not np.isfinite(pieces.sets.centre + pieces.sets.radius).all() or not self._tiling.sizes(np.array([START])):
            return False
        self._tiling.halve(np.array([START]))
        self._landings = self._landed(pieces)
        self._landing, self._target = self._touched(self._landings, np.arange(len(pieces)))
        self._grow()
        self._tiles["is_carried"][START] = True
        return True

    def _explore(self) -> Task[Edges]:
        """Carries every tile that the starts lead to, and gives the edges between those."""
        while True:
            edges = self._edges()
            is_reached = edges.reached_from(np.arange(edges.nodes) == START)
            if not len(fresh := np.flatnonzero(is_reached & ~self._tiles["is_carried"])):
                return edges[is_reached[edges.source]]
            parts, landing, target, known = [self._landings], [self._landing], [self._target], len(self._landings.tile)
            while len(fresh):
                batch = batch_size(self._loop)
                own = yield from self._carry(fresh[:batch])
                rows, tiles = self._touched(own, np.arange(len(own.tile)))
                self._grow()
                fresh = np.union1d(fresh[batch:], tiles[~self._tiles["is_carried"][tiles]])
                parts, landing, target = [*parts, own], [*landing, rows + known], [*target, tiles]
                known += len(own.tile)
                if sum(map(len, target)) > MOST_EDGES:
                    raise TooManyTiles
            self._landings = _Landings.joined(parts)
            self._landing, self._target = np.concatenate(landing), np.concatenate(target)

    def _carry(self, tiles: np.ndarray) -> Task[_Landings]:
        """Steps the tiles until they land, and notes what happens on the way. One that may fail goes no further."""
        loop, notes = self._loop, self._tiles
        low, high = (np.tile(end, (len(tiles), 1)) for end in (self._least, self._most))
        low[:, self._tiled], high[:, self._tiled] = self._tiling.low[tiles], self._tiling.high[tiles]
        ones = np.ones(len(tiles), dtype=np.int64)
        pieces, most = Pieces(Zonotopes.of_boxes(low, high), tiles, ones, 0 * ones), MOST_BRANCHING * batch_size(loop)
        landed = [self._landed(pieces[tiles[:0]])]
        for number in range(1, MOST_STEPS + 1):
            low, high = pieces.sets.box
            np.minimum.at(notes["low"], pieces.cell, low)
            np.maximum.at(notes["high"], pieces.cell, high)
            notes["states"][pieces.cell] = number
            try:
                step = yield from checked_step(loop, pieces, self._scale, np.inf, self._may_escape, most)
            except TooManyBranches:
                notes["fails_at"][pieces.cell] = number
                break
            self.steps_taken += len(pieces)
            pieces = step.successors
            notes["waits"][pieces.cell[pieces.waited > 0]] = number
            notes["fails_at"][pieces.cell[step.fails | step.is_lost]] = number
            pieces = pieces[step.goes_on & np.isinf(notes["fails_at"][pieces.cell])]
            lands = self._has_outgrown_its_tile(pieces) | (number == MOST_STEPS)
            landed.append(self._landed(pieces[lands]))
            yield
            if not len(pieces := pieces[~lands]):
                break
        notes["is_carried"][tiles] = True
        return _Landings.joined(landed)

    def _has_outgrown_its_tile(self, pieces: Pieces) -> np.ndarray:
        _, place, crowds = np.unique(pieces.cell, return_inverse=True, return_counts=True)
        widths = (2 * pieces.sets.radius / self._scale)[:, self._tiled].max(axis=1)
        is_wide = widths > MOST_GROWTH * self._tiling.sizes(pieces.cell)
        return np.asarray(is_wide | (crowds[place] > MOST_PIECES_PER_TILE))

    def _halve(self, tiles: np.ndarray) -> Task[None]:
        """Forgets where the tiles led, and passes the edges that led to them on to their halves."""
        self._tiling.halve(tiles)
        is_kept = ~np.isin(self._landings.tile, tiles)
        edges = is_kept[self._landing]
        self._landings = self._landings[is_kept]
        landing, target = (is_kept.cumsum() - 1)[self._landing[edges]], self._target[edges]
        is_leaf = self._tiling.first_child[target] == LEAF
        parts, moved = [(landing[is_leaf], target[is_leaf])], np.flatnonzero(~is_leaf)
        for rows in np.array_split(moved, 1 + len(moved) // LOCATED_AT_ONCE):
            parts.append(self._tiling.touched(self._landings.footprints, landing[rows], target[rows], MOST_EDGES))
            yield
        self._landing, self._target = map(np.concatenate, zip(*parts, strict=True))
        self._grow()

    def _landed(self, pieces: Pieces) -> _Landings:
        sets = Zonotopes(pieces.sets.centre[:, self._tiled], pieces.sets.generators[:, :, self._tiled])
        return _Landings(Footprints.of(sets, self._scale[self._tiled]), pieces.cell, pieces.count - 1)

    def _touched(self, landings: _Landings, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._tiling.touched(landings.footprints, rows, 0 * rows, MOST_EDGES)

    def _edges(self) -> Edges:
        landings = self._landings
        return Edges(len(self._tiling), landings.tile[self._landing], self._target, landings.steps[self._landing])

    def _grow(self) -> None:
        """Gives each new tile its notes."""
        if len(self._tiling) > MOST_TILES or len(self._target) > MOST_EDGES:
            raise TooManyTiles
        if count := len(self._tiling) - len(self._tiles):
            more = np.zeros(count, dtype=self._tiles.dtype)
            more["fails_at"], more["low"], more["high"] = np.inf, np.inf, -np.inf
            self._tiles = np.concatenate([self._tiles, more])

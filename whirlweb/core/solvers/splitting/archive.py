"""What splitting has found out about a target, kept for later ones that differ from it only in their limits.

The probes of a search are such targets. Each has a circuit of its own, so they are matched by their contents.
"""

from __future__ import annotations

import hashlib
import pickle
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from whirlweb.core.circuit.formula import Comparisons
from whirlweb.core.circuit.graph import VARIABLES, Linear
from whirlweb.core.circuit.nodes import Node
from whirlweb.core.solvers.bounds.semidefinite.ceilings import Ceilings
from whirlweb.core.solvers.splitting.frontier import Boxes
from whirlweb.core.solvers.target import Target

MOST_CELLS = 12_000_000  # about 100 MB, in all the boxes that are kept
MOST_SHAPES = 64  # of target; the one asked for longest ago is dropped
MOST_LEFTOVERS = 16  # for each shape
MOST_CEILINGS = 4  # shapes that keep theirs, which hold a circuit
_SAID_ELSEWHERE = {"operands", "cases", "index", "start"}  # a node's fields that name wires by their numbers


class Limits(NamedTuple):
    """All that targets of one shape can differ in."""

    constants: np.ndarray  # [comparison]
    roundoffs: np.ndarray
    low: np.ndarray  # [live variable]
    high: np.ndarray

    @staticmethod
    def of(target: Target) -> Limits:
        """The limits of a target."""
        kinds = target.comparisons
        return Limits(kinds.margins.constant, kinds.roundoff, target.low[target.live], target.high[target.live])

    def cover(self, other: Limits) -> bool:
        """Whether every point that may meet the other target may meet this one. No clause negates a comparison."""
        no_larger = (other.constants <= self.constants) & (other.roundoffs <= self.roundoffs)
        smaller = (
            other.constants + other.roundoffs < self.constants + self.roundoffs
        )  # strictly, so rounding cannot fake it
        return bool((no_larger | smaller).all() and (self.low <= other.low).all() and (other.high <= self.high).all())


class Leftover(NamedTuple):
    """What a search left open: every point that may meet the limits lies in one of the boxes."""

    limits: Limits
    boxes: Boxes
    examined: int  # the boxes that it took to get this far


@dataclass(eq=False)
class Record:
    """What is kept for the targets of one shape."""

    first: Boxes | None = None  # the box that splitting last began with, and its sharpened intervals
    slope_mix: np.ndarray | None = None  # as tuned for such a box
    leftovers: list[Leftover] = field(default_factory=list)
    ceilings: Ceilings | None = None
    proofs: int = 0

    def leftover_for(self, limits: Limits) -> Leftover | None:
        """The leftover that got furthest of those that serve these limits, cut down to their box."""
        if not (usable := [each for each in self.leftovers if each.limits.cover(limits)]):
            return None
        best = max(usable, key=lambda each: (not each.boxes.size, each.examined))
        low, high = np.maximum(best.boxes.low, limits.low), np.minimum(best.boxes.high, limits.high)
        rows = np.flatnonzero((low <= high).all(axis=1))
        return best._replace(boxes=best.boxes._replace(low=low, high=high).at(rows))

    def keep(self, new: Leftover) -> None:
        """Keeps a leftover, and drops those that it makes useless."""
        outdone = [new.limits.cover(old.limits) and new.examined >= old.examined for old in self.leftovers]
        self.leftovers = [old for old, is_outdone in zip(self.leftovers, outdone, strict=True) if not is_outdone]
        self.leftovers.append(new)
        if len(self.leftovers) > MOST_LEFTOVERS:
            # The cheapest to find again goes. Among equals that is the newest, which only reused an older one.
            newest_first = reversed(range(len(self.leftovers)))
            del self.leftovers[min(newest_first, key=lambda place: self.leftovers[place].examined)]
        self.proofs += not new.boxes.size


class Archive:
    """The records of the targets that splitting has met lately."""

    def __init__(self) -> None:
        self._records: dict[bytes, Record] = {}  # the one that was asked for last comes last

    @property
    def proofs(self) -> int:
        """How many targets splitting has ruled out."""
        return sum(record.proofs for record in self._records.values())

    def record_of(self, target: Target) -> Record:
        """The record for targets of this one's shape, which is empty at first."""
        if target.layer_weights:  # too large to compare
            return Record()
        shape = _shape(target)
        record = self._records[shape] = self._records.pop(shape, Record())
        self._forget_the_oldest()
        return record

    def _forget_the_oldest(self) -> None:
        self._records = dict(list(self._records.items())[-MOST_SHAPES:])
        for record in list(self._records.values())[:-MOST_CEILINGS]:
            record.ceilings = None
        cells = 0
        for record in reversed(self._records.values()):
            for place in reversed(range(len(record.leftovers))):
                if cells + (own := sum(part.size for part in record.leftovers[place].boxes)) > MOST_CELLS:
                    del record.leftovers[place]
                else:
                    cells += own


def _shape(target: Target) -> bytes:
    """Targets with the same one are the same but for their `Limits`."""
    places = {VARIABLES: VARIABLES} | {node.index: place for place, node in enumerate(target.nodes)}

    def terms(linear: Linear) -> list[object]:
        return [(places[block.source], block.indexes, block.weights) for block in linear.blocks]

    def plain(value: object) -> object:
        if isinstance(value, Node):
            return places.get(value.index), type(value), getattr(value, "name", None)
        return (value.strict, value.whole, value.roundoff, value.clauses) if isinstance(value, Comparisons) else value

    kinds = target.comparisons
    contents: list[object] = [kinds.strict, kinds.whole, kinds.clauses, target.integer[target.live]]
    contents += map(terms, target.chunks)
    for node in target.nodes:
        contents += [type(node), *(plain(value) for name, value in vars(node).items() if name not in _SAID_ELSEWHERE)]
        contents += [(operand.constant, terms(operand)) for operand in target.circuit.operands(node)]
    return hashlib.sha256(pickle.dumps(contents)).digest()

"""A state as one flat vector, and which of its elements an expression reads."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from whirlweb.core.circuit.floats import FEW_ULPS
from whirlweb.core.spec.expressions.syntax import Apply, Call, Expr, Named, Next, OutputRef, StateRef, Take, uses_next
from whirlweb.core.spec.model import System, Variable

OUTPUTS = -1  # in a mask of reads, one place past the elements stands for the network's outputs

_OF_WHOLE_ARRAYS = ("sum", "mean", "min", "max", "argmax", "argmin", "all", "any", "softmax", "@", "interp")


class Elements(NamedTuple):
    """Some elements of a state, or of its successor."""

    positions: np.ndarray  # in the flat state
    of_successor: bool


class Layout:
    """Where each variable's elements lie in the flat state, with their ranges."""

    def __init__(self, system: System) -> None:
        variables = system.variables
        ends = np.cumsum([0, *(variable.low.size for variable in variables)])
        self.size = int(ends[-1])
        self.positions = {
            variable.name: np.arange(start, start + variable.low.size).reshape(variable.shape)
            for variable, start in zip(variables, ends, strict=False)
        }
        self.system = system
        self.integer = self.elements_of(lambda variable: variable.integer)
        self.is_input = self.elements_of(lambda variable: variable.inputs is not None)
        self.is_internal = self.elements_of(lambda variable: variable.is_internal)
        self.has_range = self.elements_of(lambda variable: variable.has_range)
        low, high = _flat(v.low for v in variables), _flat(v.high for v in variables)
        self.low = np.where(self.integer, np.ceil(_unrounded(low)), low)
        self.high = np.where(self.integer, np.floor(_unrounded(high)), high)
        windows = [self.positions[variable.name] for variable in variables if variable.window]
        self.older = _flat(window[:-1] for window in windows).astype(np.int64)  # each takes the value of its `newer`
        self.newer = _flat(window[1:] for window in windows).astype(np.int64)
        self.uses_next = cache(uses_next)
        self.elements = cache(self._elements)

    def elements_of(self, is_marked: Callable[[Variable], bool]) -> np.ndarray:
        """For each element: whether its variable is marked."""
        variables = self.system.variables
        return np.repeat(list(map(is_marked, variables)), [variable.low.size for variable in variables]).astype(bool)

    def named(self, state: np.ndarray) -> dict[str, np.ndarray]:
        """A flat state as an array for each variable."""
        return {name: np.asarray(state[positions]) for name, positions in self.positions.items()}

    def flat(self, state: Mapping[str, np.ndarray]) -> np.ndarray:
        """The inverse of `named`."""
        return _flat(state[name] for name in self.positions)

    def range_of(self, name: str) -> tuple[float, float]:
        """The widest, if its elements have different ones."""
        return self.low[self.positions[name]].min(), self.high[self.positions[name]].max()

    def ends_of(self, position: int) -> tuple[float, float]:
        """One element's range."""
        return float(self.low[position]) + 0.0, float(self.high[position]) + 0.0

    def variable_names(self, marked: np.ndarray) -> list[str]:
        """The variables that have a marked element."""
        return [name for name, own in self.positions.items() if marked[own].any()]

    def element_name(self, position: int) -> str:
        """As in `speed` or `queue[2]`."""
        name, own = next((name, own) for name, own in self.positions.items() if position <= own.max())
        return f"{name}[{', '.join(map(str, np.argwhere(own == position)[0]))}]" if own.ndim else name

    def _elements(self, expr: Expr) -> Elements | None:
        """If the expression is just some elements of one state: which."""
        match expr:
            case StateRef():
                return Elements(self.positions[expr.name], False)
            case Named():
                return self.elements(expr.body)
            case Next() if inner := self.elements(expr.operand):
                return Elements(inner.positions, True)
            case Take() if inner := self.elements(expr.operand):
                return Elements(np.asarray(inner.positions.ravel()[expr.positions]), inner.of_successor)
            case Apply(op="stack"):
                items = [item for item in map(self.elements, expr.args) if item]
                if len(items) == len(expr.args) and len({item.of_successor for item in items}) == 1:
                    return Elements(np.stack([item.positions for item in items]), items[0].of_successor)
        return None

    def reads(self, expr: Expr, *, of_successor: bool = False, through_cases: bool = True) -> np.ndarray:
        """A mask over the elements of the state, or of its successor, and then `OUTPUTS`.

        Unless `through_cases`, it leaves out what only a comparison or an `argmax` reads.
        """
        mask = np.zeros(self.size + 1, dtype=bool)
        pending, seen = [(expr, False)], set()
        while pending:
            node, in_next = entry = pending.pop()
            if entry in seen or (not through_cases and _picks_a_case(node)):
                continue
            seen.add(entry)
            if own := self.elements(node):
                mask[own.positions] |= (in_next or own.of_successor) == of_successor
            elif not isinstance(node, OutputRef):
                pending += [(operand, in_next or isinstance(node, Next)) for operand in node.operands]
                if isinstance(node, Call):
                    mask[OUTPUTS] |= in_next == of_successor or self.uses_next(node)
            elif in_next == of_successor:
                mask[OUTPUTS] = True
                pending += [(observation.value, in_next) for observation in self.system.observations]
                mask[:OUTPUTS] |= self.is_input
        return mask

    def depends(self, expr: Expr, marked: np.ndarray, *, of_successor: bool = False) -> np.ndarray:
        """For each element of the expression: whether it reads a marked element of the state, or of its successor."""

        def is_marked(leaf: Expr, in_next: bool) -> np.ndarray | bool:
            if isinstance(leaf, StateRef):
                return marked[self.positions[leaf.name]] & (in_next == of_successor)
            return bool((self.reads(leaf, of_successor=in_next != of_successor)[:OUTPUTS] & marked).any())

        return elements_reading(expr, is_marked)


def elements_reading(
    expr: Expr, is_marked: Callable[[Expr, bool], np.ndarray | bool], leaves: type[Expr] = StateRef
) -> np.ndarray:
    """For each element: whether it reads a marked element of a leaf. `is_marked` is told if that is inside `next`.

    Nodes of the kind `leaves` count as leaves, whatever they read.
    """

    @cache
    def reading(node: Expr, in_next: bool) -> np.ndarray:
        operands = [reading(operand, in_next or isinstance(node, Next)) for operand in node.operands]
        match node:
            case _ if not operands or isinstance(node, leaves):
                return np.broadcast_to(is_marked(node, in_next), node.shape)
            case Named() | Next():
                return operands[0]
            case Take():
                return np.asarray(operands[0].ravel()[node.positions])
            case Apply(op="stack"):
                return np.stack(operands)
            case Apply() if node.op not in _OF_WHOLE_ARRAYS:
                return np.asarray(reduce(np.logical_or, operands))
        return np.full(node.shape, any(operand.any() for operand in operands))

    return reading(expr, False)


def _picks_a_case(node: Expr) -> bool:
    is_an_action = isinstance(node, OutputRef | Call) and node.kind == "integer"
    return is_an_action or node.kind == "truth" or (isinstance(node, Apply) and node.op in ("argmax", "argmin"))


def _unrounded(ends: np.ndarray) -> np.ndarray:
    """An end such as 0.3 / 0.1 is the integer that rounding made it miss."""
    return np.where(np.abs(ends - np.rint(ends)) <= FEW_ULPS * np.abs(ends), np.rint(ends), ends)


def _flat(arrays: Iterable[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.zeros(0), *(array.ravel() for array in arrays)])

"""A condition as parts under guards, however it is written: with `implies`, `if`, `or` or `not`."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace

from whirlweb.core.spec.equations.partition import is_partition
from whirlweb.core.spec.equations.sums import direction, is_never_negative, next_of, terms_of_difference
from whirlweb.core.spec.expressions.structure import Sameness, conjunction, elementwise, negated, unnamed
from whirlweb.core.spec.expressions.syntax import Apply, Constant, Expr, Next
from whirlweb.core.spec.layout import Layout

MOST_CLAUSES = 20_000  # past this, definitions that use each other have multiplied beyond what is worth unfolding
_OPPOSITE = {"==": "!=", "!=": "==", "<": ">=", ">=": "<", ">": "<=", "<=": ">", "and": "or", "or": "and"}


@dataclass(frozen=True, eq=False)
class Clause:
    """A part that must hold wherever all its guards do."""

    guards: tuple[Expr, ...]
    part: Expr
    sources: tuple[Expr, ...] = ()  # the conditions, as written, that it comes from

    @property
    def sides(self) -> tuple[Expr, ...]:
        """Empty unless the part is an equation."""
        return self.part.args if isinstance(self.part, Apply) and self.part.op == "==" else ()

    @property
    def as_condition(self) -> Expr:
        return elementwise("implies", [conjunction(self.guards), self.part], "truth") if self.guards else self.part


class Unfolding:
    """Takes conditions apart into clauses, for a step or for a state.

    Each option of a step's `or` is a way to move. An assumption's computes nothing while another one holds.
    """

    def __init__(self, layout: Layout, *, in_step: bool) -> None:
        self._layout, self._in_step, self._same = layout, in_step, Sameness()
        self._ranges = layout.range_of if in_step else None
        self._left = MOST_CLAUSES

    def demands(self, conditions: Sequence[Expr]) -> list[Clause]:
        """Clauses that together mean the same as the conditions: each part must hold where its guards do."""
        clauses = [replace(clause, sources=(each,)) for each in conditions for clause in self._demands(each, ())]
        return self._with_pairs_joined(clauses)

    def equations(self, clause: Clause) -> Iterator[Clause]:
        """Each equation in the clause, under the guards that make it a way for the clause to hold.

        One that is buried, as in a count or a table of conditions, comes with no guards.
        """
        yield from self._equations_of_part(clause)
        for guard in clause.guards:  # `implies(a != b, c)` says that a == b wherever c fails
            if self._is_settled(guard) == self._is_settled(clause.part):
                others = (*(other for other in clause.guards if other is not guard), negated(clause.part))
                for own in self.demands([negated(guard)]):
                    yield from self._equations_of_part(Clause(others + own.guards, own.part))

    def _equations_of_part(self, clause: Clause) -> Iterator[Clause]:
        if isinstance(part := clause.part, Apply) and part.op in ("or", "any") and self._left > 0:
            listed = _plain(part.args[0]) if part.op == "any" else None
            options = listed.args if isinstance(listed, Apply) and listed.op == "stack" else part.args
            for option in options:
                unless = () if self._in_step else tuple(negated(other) for other in options if other is not option)
                together = self.demands([option])
                for own in together:
                    others = tuple(other.as_condition for other in together if other is not own)
                    yield from self._equations_of_part(Clause(clause.guards + unless + others + own.guards, own.part))
            return
        if clause.sides:
            yield clause
        is_inequality = isinstance(part, Apply) and part.op == "!="
        for equation in _equations_in(part.operands if clause.sides or is_inequality else [part]):
            if self._is_settled(equation) == self._is_settled(part):  # else it only picks what the step computes
                yield Clause((), equation)

    def are_partition(self, clauses: Sequence[Clause]) -> bool:
        """Whether the guards of exactly one of them hold, in every state."""
        return is_partition([conjunction(clause.guards) for clause in clauses], self._same, self._ranges)

    def _is_settled(self, condition: Expr) -> bool:
        """Whether it reads nothing of the state being made."""
        return self._in_step and not self._layout.uses_next(condition)

    def _demands(self, condition: Expr, guards: tuple[Expr, ...]) -> Iterator[Clause]:
        self._left -= 1
        match plain := _plain(condition) if self._left > 0 else None:
            case Apply(op="and"):
                for part in plain.args:
                    yield from self._demands(part, guards)
            case Apply(op="stack") if not any(guard.shape for guard in guards):
                for part in plain.args:
                    yield from self._demands(part, guards)
            case Apply(op="all") if not any(guard.shape for guard in guards):
                yield from self._demands(plain.args[0], guards)
            case Apply(op="implies", args=(guard, conclusion)) if not self._is_settled(conclusion):
                yield from self._demands(conclusion, (*guards, guard))
            case Apply(op="implies", args=(premise, conclusion)) if not self._is_settled(premise):
                yield from self._demands(negated(premise), (*guards, negated(conclusion)))
            case Apply(op="if", args=(guard, then, otherwise)):
                yield from self._demands(then, (*guards, guard))
                yield from self._demands(otherwise, (*guards, negated(guard)))
            case Apply(op="or") if cases := self._as_cases(plain.args):
                for guard, part in cases:
                    yield from self._demands(part, (*guards, guard))
            case _:
                yield Clause(guards, plain or condition)

    def _as_cases(self, options: Sequence[Expr]) -> list[tuple[Expr, Expr]]:
        """An `or` that leaves no choice between its options, as a guard and a part for each."""
        settled = [option for option in options if self._is_settled(option)]
        if settled and len(settled) == len(options) - 1:
            return [(conjunction(list(map(negated, settled))), each) for each in options if each not in settled]
        cases = []
        for option in map(_plain, options):
            parts = option.args if isinstance(option, Apply) and option.op == "and" else (option,)
            guards = [part for part in parts if self._is_settled(part)]
            cases.append((conjunction(guards), conjunction([part for part in parts if part not in guards])))
        return cases if is_partition([guard for guard, _ in cases], self._same, self._ranges) else []

    def _with_pairs_joined(self, clauses: list[Clause]) -> list[Clause]:
        """`a <= b` beside `a >= b` is an equation, however the two are arranged. An equation is kept once."""
        joined: list[Clause] = []
        places: dict[Hashable, int] = {}
        for clause in clauses:
            if isinstance(part := clause.part, Apply) and part.op in ("<=", ">=", "=="):
                terms = terms_of_difference(part.args[::-1] if part.op == "<=" else part.args, self._same)
                setting = part.op == "==", part.shape, tuple(map(self._same, clause.guards))
                own = setting, direction(terms, self._same)
                opposite = setting, direction({term: -weight for term, weight in terms.items()}, self._same)
                if (place := places.get(opposite, places.get(own) if clause.sides else None)) is not None:
                    kept = joined[place].part
                    if not clause.sides:  # the spelling with a variable on the left says what is computed
                        kept = _as_equation(part if self._layout.elements(part.args[0]) else kept)
                    joined[place] = Clause(clause.guards, kept, joined[place].sources + clause.sources)
                    continue
                places[own] = len(joined)
            joined.append(clause)
        return joined


def _as_equation(comparison: Expr) -> Expr:
    assert isinstance(comparison, Apply)
    return replace(comparison, op="==")


def _equations_in(roots: Sequence[Expr]) -> Iterator[Expr]:
    pending, seen = [(root, False) for root in roots], set()
    while pending:
        node, in_next = entry = pending.pop()
        if entry not in seen:
            seen.add(entry)
            pending += [(operand, in_next or isinstance(node, Next)) for operand in node.operands]
            if isinstance(node, Apply) and node.op in ("==", "!="):
                yield replace(node, op="==", args=tuple(map(next_of, node.args)) if in_next else node.args)


def _plain(condition: Expr) -> Expr:
    """With its outermost `not` or `next` moved inward, and `abs(e) <= 0` as the equation that it is."""
    match inner := unnamed(condition):
        case Apply(op="not", args=(operand,)):
            return _denied(_plain(operand)) or inner
        case Next() if isinstance(operand := _plain(inner.operand), Apply):
            args = (arg if isinstance(arg, Constant) else next_of(arg) for arg in operand.args)
            return replace(operand, args=tuple(args))
        case Apply(op="<=", args=(size, Constant() as limit)) | Apply(op=">=", args=(Constant() as limit, size)):
            if not limit.value.any() and is_never_negative(size := unnamed(size)):
                is_of_one = isinstance(size, Apply) and size.op in ("abs", "**")
                return replace(inner, op="==", args=(size.operands[0] if is_of_one else size, limit))
    return _by_parts(inner) or inner


def _by_parts(comparison: Expr) -> Expr | None:
    """`max(a, b) <= c` as `a <= c and b <= c`, and the same for `min`: two such parts may be an equation."""
    if isinstance(comparison, Apply) and comparison.op in ("<=", ">="):
        for place, side in enumerate(map(unnamed, comparison.args)):
            is_smaller = (place == 0) == (comparison.op == "<=")
            if isinstance(side, Apply) and side.op == ("maximum" if is_smaller else "minimum"):
                other = comparison.args[1 - place]
                pairs = [(other, part) if place else (part, other) for part in side.args]
                return conjunction([elementwise(comparison.op, pair, "truth") for pair in pairs])
    return None


def _denied(condition: Expr) -> Expr | None:
    match condition:
        case Apply(op="not"):
            return _plain(condition.args[0])
        case Apply(op="and" | "or"):
            return replace(condition, op=_OPPOSITE[condition.op], args=tuple(map(negated, condition.args)))
        case Apply() if condition.op in _OPPOSITE:
            return _plain(replace(condition, op=_OPPOSITE[condition.op]))
    return None

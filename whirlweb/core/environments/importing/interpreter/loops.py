"""Runs `for` and `while`, by writing out their turns."""

from __future__ import annotations

import ast
from collections.abc import Callable, Sequence
from functools import partial
from itertools import count
from typing import Any

from whirlweb.core.environments.importing.errors import Gap, NotUnderstood, Refusal
from whirlweb.core.environments.importing.interpreter.expressions import Expressions
from whirlweb.core.environments.importing.memory import contents
from whirlweb.core.environments.importing.memory.carry import Carry
from whirlweb.core.environments.importing.memory.events import Drawing, Overrun, Rejection
from whirlweb.core.environments.importing.memory.heap import CONTENT
from whirlweb.core.environments.importing.memory.values import alternatives, has_earlier, is_same, restricted
from whirlweb.core.environments.importing.memory.world import DeadEnd
from whirlweb.core.environments.importing.operations.operators import own_method
from whirlweb.core.environments.importing.terms.term import Term, all_of, apply, as_kind, as_term, is_number, unknown

MOST_TURNS = 24  # of a loop whose end depends on the state
MOST_REDRAWS = 12  # turns of a loop that draws until it likes the result
_UNKNOWN_TURNS = 4  # enough for what one turn makes unknown to reach all that later turns compute from it


class Loops(Expressions):
    """The part of the interpreter that repeats."""

    def run(self, statements: Sequence[ast.stmt]) -> None:
        """Runs a block."""
        raise NotImplementedError

    def run_and_leave(self, statements: Sequence[ast.stmt], kind: str) -> None:
        """Runs a block, and then leaves in this way."""
        self.run(statements)
        self.leave(kind)

    def run_for(self, node: ast.For) -> None:
        """A `for` statement."""

        def turn(value: Any) -> None:
            self.assign(node.target, value)
            self.gather("continue", lambda: self.run(node.body))

        def over(turns: Callable[[], Any]) -> None:
            def to_the_end() -> None:
                turns()
                self.run(node.orelse)

            self.gather("break", to_the_end)

        if (counted := self._varying_range(node.iter)) is not None:
            counter = {each.id for each in ast.walk(node.target) if isinstance(each, ast.Name)}
            is_read = any(getattr(each, "id", None) in counter for part in node.body for each in ast.walk(part))
            return over(lambda: self._count(*counted, turn, are_turns_alike=not is_read))
        source = self.evaluate(node.iter)
        if method := own_method(source, "__iter__"):
            source = self.call(method, source)
        try:
            values = contents.items(self, source)
        except NotUnderstood as error:
            return over(partial(self._unknown_turns, error.gap(self.line), turn))

        def each_value() -> None:
            before = self.read(source) if isinstance(source, list) else None
            for value in values:
                turn(value)
                if before is not None and self.read(source) is not before and self.read(source) != before:
                    self._require_same_length(source, len(values), node)

        return over(each_value)

    def run_while(self, node: ast.While) -> None:
        """A `while` statement."""
        if self._wraps_round(node):
            return
        line = self.line

        def stages() -> None:
            open_stages = 0
            while True:
                self.line, path = line, self.path
                self.gather("grown", lambda: self._turns(node))
                open_stages += self.path != path
                if open_stages > MOST_TURNS:
                    self.line = line
                    self._stop()

        self.gather("break", stages)

    def _turns(self, node: ast.While) -> None:
        """The turns of a `while`. If it fills a list, they end with each new item, so that the length stays plain."""
        line, mark, carry, open_turns = self.line, len(self.events), Carry(self), 0
        filled = self._being_filled(node)
        before = None if filled is None else contents.content(self, filled)
        while True:
            self.line, path = line, self.path
            holds = self.condition(node.test)
            self.branch(holds, lambda: None, lambda: self.run_and_leave(node.orelse, "break"))
            is_redrawing = any(isinstance(event, Drawing) for event in self.events[mark:])
            if open_turns >= (MOST_REDRAWS if is_redrawing else MOST_TURNS) or (holds.gap and open_turns > 3):
                self.line = line
                self._stop(self._cut(is_redrawing, carry))
            with carry.turn():
                self.gather("continue", lambda: self.run(node.body))
            if isinstance(before, tuple) and not has_earlier(before) and self._leave_if_grown(filled, before):
                carry.forget((id(filled), CONTENT))
            open_turns += self.path != path

    def _being_filled(self, node: ast.While) -> list[Any] | set[Any] | None:
        """The list or set in `while len(it) < count`."""
        match node.test:
            case ast.Compare(ast.Call(ast.Name("len"), [ast.Name() | ast.Attribute(ast.Name()) as own]), [ast.Lt()]):
                return value if isinstance(value := self.settled(self.evaluate(own)), list | set) else None
        return None

    def _leave_if_grown(self, filled: Any, before: tuple[Any, ...]) -> bool:
        """Leaves on the paths where its length has changed. Returns whether it is just as it was on the others."""
        now = contents.content(self, filled)
        if not all(isinstance(each, tuple) and not has_earlier(each) for each in alternatives(now)):
            return False
        is_as_long, same = restricted(now, len, len(before))

        def leave() -> None:
            self.write(filled, CONTENT, restricted(now, lambda each: len(each) == len(before), False)[1])
            self.leave("grown")

        self.branch(as_term(is_as_long), lambda: self.write(filled, CONTENT, same), leave)
        return isinstance(same, tuple) and all(map(is_same, same, before))

    def _cut(self, is_redrawing: bool, carry: Carry) -> Rejection | Overrun | None:
        """Turns that only try again can be left out, since they lead nowhere new. Those that build on the last do."""
        if not is_redrawing:
            return None
        if carry.builds_up:
            return Overrun(self.path, self.line, "a dozen turns of a loop that draws")
        return Rejection(self.path, self.line)

    def _stop(self, event: Rejection | Overrun | None = None) -> None:
        if not any(condition.gap for condition in self.path):  # or else all that the loop writes is unknown already
            self.events.append(event or Overrun(self.path, self.line, f"more than {MOST_TURNS} turns of a loop"))
        raise DeadEnd

    def _varying_range(self, node: ast.expr) -> tuple[Term, Term] | None:
        """The ends of `range(...)` without a step, if one of them depends on the state."""
        if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and len(node.args) in (1, 2)):
            return None
        if self.load(node.func.id) is not range or any(isinstance(arg, ast.Starred) for arg in node.args):
            return None
        ends = [0, *map(self.evaluate, node.args)][-2:]
        if not all(map(is_number, ends)):
            raise NotUnderstood("This range is not given numbers.")
        return as_term(ends[0]), as_term(ends[1])

    def _count(self, start: Term, stop: Term, turn: Callable[[Any], None], *, are_turns_alike: bool) -> None:
        if gap := start.gap or stop.gap:
            return self._unknown_turns(gap, turn)
        if start.value is not None and stop.value is not None:
            values = range(self.fixed(start), self.fixed(stop))
            if are_turns_alike and len(values) > MOST_TURNS:
                return self._attempts(values, turn)
            for value in values:
                turn(value)
            return None
        line = self.line

        def turns() -> None:
            for offset in count():
                self.line = line
                self.branch(apply("<", start + offset, stop), lambda: None, lambda: self.leave("done"))
                if offset >= MOST_TURNS:
                    self._stop()
                turn(start + offset)

        return self.gather("done", turns)

    def _attempts(self, values: range, turn: Callable[[Any], None]) -> None:
        """Many turns, which may each draw until one likes the result. Those that only try again are cut short.

        What follows the loop's last turn is kept, for the runs in which a failed draw comes again and again.
        """
        line, carry, tries = self.line, Carry(self), list[list[Term]]()
        for value in values:
            path, mark = self.path, len(self.events)
            with carry.turn():
                turn(value)
            draws = [draw for event in self.events[mark:] if isinstance(event, Drawing) for draw in event.draws]
            tries += [draws] if draws and self.path != path else []
            if len(tries) >= MOST_REDRAWS and len(tries[-1]) == len(tries[-2]) and not carry.builds_up:
                repeats = all_of(apply("==", *pair) for pair in zip(*tries[-2:], strict=True))
                self.branch(repeats, lambda: None, lambda: self._stop(Rejection(self.path, line)))
                return

    def _unknown_turns(self, gap: Gap, turn: Callable[[Any], None]) -> None:
        for _ in range(_UNKNOWN_TURNS):
            self.branch(unknown(gap, "truth"), lambda: turn(unknown(gap)), lambda: None)

    def _require_same_length(self, source: list[Any], length: int, node: ast.For) -> None:
        if any(len(entries) != length for entries in contents.alternatives(self.settled(self.read(source)))):
            line = type(self.line)(self.line.file, node.lineno)
            raise Refusal(
                Gap("This loop changes the length of the list that it goes through.", line, "Loop over a copy.")
            )

    def _wraps_round(self, node: ast.While) -> bool:
        """Runs `while x > high: x -= period`, or its mirror image, in one go. False for any other loop."""
        match node:
            case ast.While(ast.Compare(left, [sign], [limit]), [ast.AugAssign(target, op, period)], []):
                pass
            case ast.While(ast.Compare(left, [sign], [limit]), [ast.Assign([target], ast.BinOp(own, op, period))], []):
                if ast.unparse(own) != ast.unparse(target):
                    return False
            case _:
                return False
        name, falls = ast.unparse(left), isinstance(sign, ast.Gt | ast.GtE)
        is_pure = not any(isinstance(each, ast.Call) for part in (left, limit, period) for each in ast.walk(part))
        reads_itself = any(ast.unparse(each) == name for part in (limit, period) for each in ast.walk(part))
        goes_back = isinstance(op, ast.Sub) if falls else isinstance(op, ast.Add) and isinstance(sign, ast.Lt | ast.LtE)
        if name != ast.unparse(target) or reads_itself or not (is_pure and goes_back):
            return False
        value, end, size = (self.evaluate(each) for each in (left, limit, period))
        if not (isinstance(value, Term) and is_number(end) and is_number(size) and (as_term(size).value or 0) > 0):
            return False
        excess = (value - end if falls else end - value) / size
        turns = -apply("floor", -excess) if isinstance(sign, ast.Gt | ast.Lt) else apply("floor", excess) + 1
        shift = size * apply("max", turns, 0)
        self.assign(target, as_kind(value - shift if falls else value + shift, (value + size).kind))
        return True

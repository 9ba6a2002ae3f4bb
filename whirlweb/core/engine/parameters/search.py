"""Finds the value of a parameter at which a property turns from proved to violated.

It bisects, and each check of one value is a probe. There are two short cuts. A jump moves the violated end as far as
its counterexample still replays. A leap tries for a proof right beside that end, instead of halving its way there.
"""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import replace

from whirlweb.core.engine import wording
from whirlweb.core.engine.chance.confidence import ERROR
from whirlweb.core.engine.chance.progress import Stake
from whirlweb.core.engine.context import Context
from whirlweb.core.engine.goals.forms import goal_of
from whirlweb.core.engine.parameters.probing import check_values, probed
from whirlweb.core.engine.property_check import confirmed, flat_states
from whirlweb.core.results.events import Probed
from whirlweb.core.results.findings import bracket, bracket_ends
from whirlweb.core.results.result import HOLDING, Bracket, Caveat, Result, Trace
from whirlweb.core.runtime.tasks import Task
from whirlweb.core.spec.model import Property, Search
from whirlweb.core.system.binder import Binder
from whirlweb.core.system.model import Model

# Shares of the time left. A probe that takes longer makes way for easier ones, which still narrow the bracket.
PROBE_SHARE = 1 / 4  # for the middle of the bracket
GUESS_SHARE = 1 / 16  # for the value just past a counterexample that has moved, which is only a guess
LEAP_SHARE = 1 / 2  # for that same value where proofs are slow, since a proof there ends the search
TEST_SHARE = 1 / 16  # for a statistical test, which is quick unless the value is very near the tipping point

WORTHWHILE_GAIN_SHARE = 0.15  # of the bracket: if easier values can gain less, the hard one gets all the time
SLOW_PROOF_SECONDS = 0.2  # quicker proofs may as well halve the bracket all the way
LEAP_GROWTH_FACTOR = 2.5  # a leap needs the last proof to have taken less than this many times the one before
JUMP_PRECISION_SHARE = 1 / 8  # of the search's own, so that the probe just past a jump can end the search
LEEWAY_SHARE = 0.1  # of a step: how far a probe may move to land on a round number
ALL_DIGITS = 17  # that float64 has


class _Search:
    """The bracket so far, and what its probes took."""

    def __init__(self, context: Context, binder: Binder, search: Search) -> None:
        self._is_by_chance = binder.at({})[1].probability is not None
        self._tests = 0  # that have had a part of the chance of error
        self._context, self._binder, self._search = context, binder, search
        self._whole = _is_whole(search)
        self._found: dict[str, tuple[float, Result]] = {}  # the nearest value with each verdict
        self._proof_seconds = 0.0, 0.0  # of the last two probes; zero for one that was not proved
        self._is_resumable = False  # splitting made the last proof, so a probe that is cut short helps easier ones
        self._too_hard: list[float] = []  # values that were not decided in their share of the time

    def run(self, earlier: Sequence[Probed]) -> Task[Result]:
        known = [end for end in bracket_ends(earlier) if end.verdict in HOLDING or end.trace]
        self._found = {_side(end.verdict): (end.value, end.result) for end in known}
        self._tests = len(earlier)
        for end in self._search.between:
            if len(self._found) == 2 or any(end == each.value for each in known):
                continue
            if stuck := (yield from self._probe(end)):
                return stuck
        if len(self._found) == 1:
            (_, result), *_ = self._found.values()
            caveat = Caveat("no-tipping-point", wording.no_tipping_point(self._search, result.verdict))
            return replace(result, search=self._bracket, warnings=(*result.warnings, caveat))
        if stuck := (yield from self._narrow_by_tests() if self._is_by_chance else self._narrow()):
            return stuck
        proof, refutation = self._found["proved"][1], self._found["violated"][1]
        warnings = tuple(dict.fromkeys(proof.warnings + refutation.warnings))
        result = replace(proof, method="search", search=self._bracket, trace=refutation.trace, warnings=warnings)
        if proof.chance:  # the error is that of all the values together
            return replace(result, chance=replace(proof.chance, error=ERROR), rare_failure=None, escape=None)
        return result

    @property
    def _bracket(self) -> Bracket:
        proved, violated = (self._found.get(verdict, (None,))[0] for verdict in ("proved", "violated"))
        held = self._found["proved"][1].verdict if "proved" in self._found else None
        return bracket(self._search.parameter, proved, violated, held)

    def _bind(self, value: float) -> tuple[Model, Property]:
        return self._binder.at({self._search.parameter: value})

    def _narrow(self) -> Task[Result | None]:
        """Probes until the bracket is within the precision. Returns a result only if the search is stuck."""
        guessing_end, leapt_from = False, None
        while True:
            jumped = yield from self._jump()
            proved, violated = self._found["proved"][0], self._found["violated"][0]
            if (width := abs(proved - violated)) <= self._search.precision:
                return None
            hard = [value for value in self._too_hard if min(proved, violated) < value < max(proved, violated)]
            nearest = min(hard, key=lambda value: abs(value - proved), default=violated)
            may_leap = violated != leapt_from and abs(nearest - violated) <= self._search.precision
            # After a jump the tipping point is often right there, so probe just past it. If it is not, bisect next.
            if guessing_end := jumped and not guessing_end and not self._too_hard:
                value, share = self._just_past(violated, proved), GUESS_SHARE
            elif may_leap and self._is_worth_a_leap:
                value, share, leapt_from = self._just_past(violated, proved), LEAP_SHARE, violated
            else:
                value, share = self._middle(nearest, proved), PROBE_SHARE
            if hard and (value in (nearest, proved) or abs(nearest - proved) <= WORTHWHILE_GAIN_SHARE * width):
                value, share = nearest, 1
            if value in (proved, violated):  # the precision is finer than floating point
                return None
            if stuck := (yield from self._probe(value, share, is_a_guess=guessing_end)):
                return stuck

    def _narrow_by_tests(self) -> Task[Result | None]:
        """`_narrow`, for a claim about chance. No test decides the tipping point, so it closes in from each side."""
        precision = self._search.precision
        while True:
            low, high = sorted(value for value, _ in self._found.values())
            if high - low <= precision:
                return None
            value, share = self._middle(low, high), TEST_SHARE
            if hard := sorted(value for value in self._too_hard if low < value < high):
                centre, side = (
                    (hard[0] + hard[-1]) / 2,
                    precision if self._whole else (1 - LEEWAY_SHARE) * precision / 2,
                )
                end, edge = max((low, hard[0]), (high, hard[-1]), key=lambda pair: abs(pair[0] - pair[1]))
                value = self._middle(end, edge)
                if hard[-1] - hard[0] < side or abs(end - edge) <= side:  # one test on each side may end the search
                    value, share = self._tidy(centre + math.copysign(side, end - edge), side * LEEWAY_SHARE / 2), 1 / 2
                if not low < value < high or value in hard:
                    value, share = min(hard, key=lambda each: abs(each - end)), 1
            if value in (low, high):  # the precision is finer than floating point
                return None
            if stuck := (yield from self._probe(value, share)):
                return stuck

    def _probe(self, value: float, share: float = 1, *, is_a_guess: bool = False) -> Task[Result | None]:
        """Checks one value, in a share of the time left. Returns a result only if the search is stuck."""
        whole, started = self._context.budget, time.monotonic()
        budget = whole.at_most(share * whole.left) if share < 1 else whole
        proofs_before = self._context.solver.archive.proofs
        self._tests += 1
        own, stake = replace(self._context, budget=budget), Stake.in_turn(self._tests)
        result = yield from check_values(own, *self._bind(value), value, value, stake=stake)
        # With no time left, a proof has not been checked for range escape and vacuity.
        is_cut_short = budget.spent and not whole.spent and result.verdict != "violated"
        if self._is_by_chance:  # its verdicts need no further checks, and a test may give up before its time is spent
            is_cut_short = result.limit == "timeout" and share < 1 and not whole.spent
        is_proved = result.verdict in HOLDING and not is_cut_short
        self._is_resumable = self._context.solver.archive.proofs > proofs_before
        self._proof_seconds = self._proof_seconds[1], is_proved * (time.monotonic() - started)
        if is_proved or result.verdict == "violated":
            yield self._record(value, result)
            return None
        if is_cut_short or (is_a_guess and not whole.spent):
            self._too_hard.append(value)
            return None
        yield self._event(value, result)
        refutation = self._found.get("violated")
        warnings = [*(caveat for _, end in self._found.values() for caveat in end.warnings), *result.warnings]
        return replace(
            result,
            verdict="unknown",
            limit=result.limit or "probe",
            reason=wording.probe_undecided(self._search.parameter, value, result),
            search=self._bracket,
            rare_failure=None,
            trace=refutation[1].trace if refutation else None,
            warnings=tuple(dict.fromkeys(warnings)),
        )

    def _record(self, value: float, result: Result) -> Probed:
        self._found[_side(result.verdict)] = value, result
        return self._event(value, result)

    def _event(self, value: float, result: Result) -> Probed:
        event, bracket = probed(self._search.parameter, value, result), self._bracket
        return replace(event, proved_at=bracket.proved_at, violated_at=bracket.violated_at)

    def _jump(self) -> Task[bool]:
        """Moves the violated end as far as its counterexample still replays, which takes no solver."""
        (start, result), beyond = self._found["violated"], self._found["proved"][0]
        reached, replays = start, list[tuple[float, Trace]]()
        while abs(beyond - reached) > self._search.precision * JUMP_PRECISION_SHARE and not self._context.budget.spent:
            if (value := self._middle(reached, beyond)) in (reached, beyond):
                break
            assert result.trace
            if trace := self._replayed(value, result.trace):
                reached = value
                replays.append((value, trace))
            else:
                beyond = value
            yield
        for value, trace in reversed(replays):
            moved = confirmed(goal_of(*self._bind(value)), replace(result, trace=trace, warnings=()))
            # It must not come so close that float32 disagrees, unless that was so already.
            if moved.verdict == "violated" and all(each in result.warnings for each in moved.warnings):
                yield self._record(value, moved)
                return True
        return False

    def _replayed(self, value: float, trace: Trace) -> Trace | None:
        model, claim = self._bind(value)
        return goal_of(model, claim).judge(flat_states(model, trace))

    def _middle(self, start: float, end: float) -> float:
        return middle(self._search, start, end)

    @property
    def _is_worth_a_leap(self) -> bool:
        """Whether the last proofs were slow, but took about as long as each other.

        Each further halving would then cost as much again, so one proof at the far end is cheaper than all of them.
        """
        earlier, latest = self._proof_seconds
        return self._is_resumable and SLOW_PROOF_SECONDS < latest < LEAP_GROWTH_FACTOR * earlier

    def _just_past(self, start: float, end: float) -> float:
        precision = self._search.precision
        step = math.copysign(precision if self._whole else (1 - LEEWAY_SHARE) * precision, end - start)
        return self._tidy(start + step, precision * LEEWAY_SHARE)

    def _tidy(self, value: float, leeway: float) -> float:
        return _tidy(self._search, value, leeway)


def middle(search: Search, start: float, end: float) -> float:
    """A round value about half way between two others."""
    return _tidy(search, (start + end) / 2, abs(end - start) * LEEWAY_SHARE)


def _tidy(search: Search, value: float, leeway: float) -> float:
    """A round number within the leeway. Whole ends and precision give whole values, as `within` needs."""
    digits = -math.floor(math.log10(leeway)) if leeway > 0 else ALL_DIGITS
    return float(round(value, min(digits, 0) if _is_whole(search) else digits))


def _is_whole(search: Search) -> bool:
    return all(float(number).is_integer() for number in (*search.between, search.precision))


def _side(verdict: str) -> str:
    """The end of the bracket that a verdict moves."""
    return "proved" if verdict in HOLDING else verdict


def find_tipping_point(context: Context, binder: Binder, search: Search, earlier: Sequence[Probed]) -> Task[Result]:
    """The search's result: the proof and the counterexample at the two ends of its bracket, or how far it got."""
    return _Search(context, binder, search).run(earlier)

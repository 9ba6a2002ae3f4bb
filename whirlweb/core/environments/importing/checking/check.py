"""Plays episodes in the real environment and in the spec side by side, and refuses a spec that departs."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from whirlweb.core.environments.importing.checking.draws import Entropy, Foresight
from whirlweb.core.environments.importing.checking.following import SpecRun
from whirlweb.core.environments.importing.checking.solving import ExactSolvers
from whirlweb.core.environments.importing.errors import Gap, Line, Refusal
from whirlweb.core.environments.importing.memory.events import (
    Branch,
    Drawing,
    Event,
    Failure,
    Integration,
    Overrun,
    Rejection,
    Seeding,
)
from whirlweb.core.environments.importing.memory.world import Findings, World
from whirlweb.core.environments.importing.system.building import line_of
from whirlweb.core.environments.importing.system.discovery import Discovery
from whirlweb.core.environments.importing.terms.arithmetic import COMPARISONS
from whirlweb.core.environments.importing.terms.rewriting import Substitution, Values, leaves
from whirlweb.core.environments.importing.terms.term import FALSE, Term, bare, walk
from whirlweb.core.environments.importing.writing.document import Document
from whirlweb.core.environments.importing.writing.properties import Experience
from whirlweb.core.environments.sources.loading import described

STEPS = 1500  # in all, unless one episode needs more to reach its length
FEWEST_STEPS = 200  # of a large spec, whose steps take longer
OPERATIONS = 200_000  # in all the steps together, which decides between those two
FLOW_OPERATIONS = 30  # for each one in a rate, as a step computes those many times
LONGEST = 5000  # steps of one episode
STARTS = 40  # further episodes of one step, for the branches of `reset`
FLOAT32 = 2e-5  # of the largest number that goes into a value: the code may round each operation to float32
MOST_SOLVER_ERROR = 100  # times its tolerance, which bounds the error of each of its own steps and not their sum
MOST_TIES = 1  # steps that rounding alone sends another way; more of them are no accident
_WAYS = ("policy", "random", "held", "extreme")


@dataclass
class Outcome:
    """What the check of an import has covered."""

    episodes: int = 0
    steps: int = 0
    unreached: list[Line] = field(default_factory=list)
    experience: Experience = field(default_factory=Experience)
    solver_error: float = 0.0  # of the code's own solver in one step, as a share of the value


class _Departure(Exception):
    """The spec and the environment disagree."""

    def __init__(self, what: str, term: Term | None = None) -> None:
        self.what, self.term = what, term


class Check:
    """One check. Raises Refusal."""

    def __init__(self, environment: Any, found: Discovery, document: Document, text: str, entropy: Entropy) -> None:
        self._environment, self._found, self._entropy = environment, found, entropy
        self._equations, self._policy = document.equations, document.policy
        self._spec, self._foresight = SpecRun(document, text), Foresight()
        self._random, self._calls, self._ties, self._raised = np.random.default_rng(0), 0, 0, 0
        self._outcome = Outcome()
        self._at_reset, self._in_step = found.reset_world.events, found.step_world.events
        settled = Substitution(self._equations.constants)
        self._unreached = {
            event: None
            for event in (*self._at_reset, *self._in_step)
            if isinstance(event, Branch) and not event.condition.gap and settled(event.condition) is not FALSE
        }
        self._own = [term for term in self._spec.positions if isinstance(term.about, tuple)]
        conditions = [condition for event in self._in_step for condition in event.path]
        arguments = [
            term
            for event in self._in_step
            if isinstance(event, Drawing)
            for draw in event.draws
            for term in draw.about.arguments
        ]
        self._read = list(dict.fromkeys([*self._own, *leaves([*conditions, *arguments], "variable")]))

    def run(self, steps: int = STEPS) -> Outcome:
        """Plays the policy and random actions in turn, until that many steps are taken."""
        solvers, outcome = ExactSolvers(self._found.integrations), self._outcome
        with solvers.in_place():
            self._play(min(steps, max(OPERATIONS // self._operations(), FEWEST_STEPS)))
        if not outcome.steps:
            raise Refusal(Gap("No step of the real environment could be compared.", line_of(self._environment)))
        if solvers.tolerances > MOST_SOLVER_ERROR and solvers.share > FLOAT32:
            reason = (
                f"In one step this solver strays from the exact solution by {solvers.share:.1g} of a value, which is "
                f"{solvers.tolerances:,.0f} times its tolerance. A spec follows the exact solution."
            )
            raise Refusal(Gap(reason, self._found.integrations[-1].line, "Give it a smaller `rtol`."))
        outcome.unreached, outcome.solver_error = list({event.line: None for event in self._unreached}), solvers.share
        return outcome

    def _operations(self) -> int:
        """About how many one step of the spec takes."""
        equations = self._equations
        own, rates = (len(list(walk(*roots))) for roots in (equations.of_steps, equations.rates.values()))
        return 1 + own + FLOW_OPERATIONS * rates

    def _play(self, steps: int) -> None:
        outcome, length = self._outcome, (self._equations.states or LONGEST + 1) - 1
        taken = dict.fromkeys(_WAYS, 0)
        while (
            outcome.steps < steps
            or not all(taken.values())
            or (len(outcome.experience.returns) < 2 and taken["policy"] < steps)
        ):
            way = min(_WAYS, key=lambda way: taken[way] / (3 if way == "policy" else 1))
            most = min(length, LONGEST) if way == "policy" and self._equations.states else max(steps // 6, 1)
            taken[way] += max(self._episode(way, most), 1)
            if sum(taken.values()) > 4 * max(steps, most) + STARTS:
                break
        for _ in range(STARTS if any(isinstance(event, Drawing) for event in self._at_reset) else 0):
            self._episode("random", 1)

    def _episode(self, way: str, most: int) -> int:
        """Plays one episode, and returns the number of its steps."""
        self._outcome.episodes += 1
        steps, total, values = 0, 0.0, Values()
        try:
            if (result := self._real(self._at_reset, values, self._environment.reset)) is None:
                return 0
            flat, seen, real = self._spec.start(values), self._policy.flat(result[0]), self._real_state()
            self._compare_state(flat, seen, real, values, self._equations.starts, self._found.first.observation)
            action = self._policy.random_action(self._random, extreme=way == "extreme")
            while steps < most:
                action, output = self._act(way, seen, action)
                values = Values(real | dict(zip(self._policy.actions, action.tolist(), strict=True)))
                if (
                    result := self._real(self._in_step, values, self._environment.step, self._policy.given(action))
                ) is None:
                    break
                steps, seen, before, real = steps + 1, self._policy.flat(result[0]), real, self._real_state()
                flat, reward = self._follow(flat, before, action, output, values, (seen, real, result, steps))
                self._outcome.steps, total = self._outcome.steps + 1, total + reward
                self._note_reward(flat, reward, is_last=bool(result[2] or result[3]))
                if result[2] or result[3]:
                    self._outcome.experience.returns += [total] if way == "policy" and math.isfinite(total) else []
                    break
        except _Departure as departure:
            self._excuse(departure, values, steps)
        return steps

    def _act(self, way: str, seen: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        policy = self._policy
        if way == "policy":
            action = policy.acted(policy.network.evaluate(seen[None])[policy.network.output].ravel())
        elif way == "random" or self._random.random() < (0.1 if way == "held" else 0.02):
            action = policy.random_action(self._random, extreme=way == "extreme")
        else:
            action = last
        if policy.is_continuous and policy.space.dtype == np.float32:
            action = np.clip(action.astype(np.float32).astype(float), policy.low.ravel(), policy.high.ravel())
        return action, policy.output_for(action)

    def _real(self, events: list[Event], values: Values, method: Any, *args: Any) -> Any:
        """Calls the real environment, once its draws are in the values. None if the episode cannot be followed on."""
        self._calls += 1
        self._entropy.rewind(self._calls)
        self._foresight.fill(events, values)
        self._entropy.rewind(self._calls)
        happening = [
            event
            for event in events
            if not isinstance(event, Branch | Drawing | Integration | Seeding) and _holds(event, values)
        ]
        reached = {event.line for event in events if event in self._unreached and _holds(event, values)}
        self._unreached = {event: None for event in self._unreached if event.line not in reached}
        try:
            result = method(*args)
        except Exception as error:  # the user's code may raise anything
            if any(isinstance(event, Failure) for event in happening):
                return None
            raise Refusal(
                Gap(
                    f"The real environment raised {described(error)}, which the import does not foresee.",
                    line_of(self._environment),
                )
            ) from error
        for event in happening:
            if isinstance(event, Overrun):
                raise Refusal(Gap(f"A real episode has {event.what}, which is more than is written out.", event.line))
            if isinstance(event, Failure):
                raise Refusal(
                    Gap("As the import reads it, this raises, but in a real episode it does not.", event.line)
                )
        return None if any(isinstance(event, Rejection) for event in happening) else result

    def _real_state(self) -> dict[Term, Any]:
        anatomy = self._found.anatomy(World(Findings()))
        found = {variable: self._found.value_of(variable, anatomy) for variable in self._read}
        return {variable: term.value for variable, term in found.items() if term is not None}

    def _follow(
        self,
        flat: np.ndarray,
        before: dict[Term, Any],
        action: np.ndarray,
        output: np.ndarray,
        values: Values,
        real: Any,
    ) -> tuple[np.ndarray, float]:
        """The spec's step. It goes on from its own state for as long as that has not drifted from the real one."""
        try:
            return self._compare_step(flat, action, output, values, *real)
        except _Departure:
            restored = flat.copy()
            for variable in self._own:
                restored[self._spec.positions[variable]] = before.get(variable, flat[self._spec.positions[variable]])
            result = self._compare_step(restored, action, output, values, *real)
            drifted = self._spec.step(flat, action, output, values)[0]
            if self._spec.is_terminal(drifted) != self._spec.is_terminal(result[0]) or not np.allclose(
                drifted, result[0], 1e-2, 1e-2
            ):
                raise
            return result

    def _compare_step(
        self,
        flat: np.ndarray,
        action: np.ndarray,
        output: np.ndarray,
        values: Values,
        seen: np.ndarray,
        real: dict[Term, Any],
        result: Any,
        steps: int,
    ) -> tuple[np.ndarray, float]:
        equations = self._equations
        successor, reward = self._spec.step(flat, action, output, values)
        own = Values(values | {term: flat[at] for term, at in self._spec.positions.items() if term.op == "variable"})
        self._compare_state(successor, seen, real, own, equations.nexts, self._found.next.observation)
        if equations.reward is not None:
            _require_close("the reward", reward, float(np.ravel(result[1])[0]), equations.reward, own)
        is_over = self._spec.is_terminal(successor) or steps + 1 == equations.states
        if is_over != bool(result[2] or result[3]):
            raise _Departure(f"the episode {'ends' if is_over else 'goes on'} in the spec, and not in the code")
        return successor, reward

    def _compare_state(
        self,
        flat: np.ndarray,
        seen: np.ndarray,
        real: dict[Term, Any],
        values: Values,
        terms: dict[Term, Term],
        observed: tuple[Term, ...],
    ) -> None:
        for variable in self._own:
            if variable in real and not self._found.is_in_a_set(variable):
                _require_close(
                    f"`{self._spec.names[variable]}`",
                    flat[self._spec.positions[variable]],
                    real[variable],
                    terms[variable],
                    values,
                )
        if seen.shape != (ours := self._spec.observation(flat)).shape:
            raise _Departure(f"the observation has {len(ours)} values in the spec, and {len(seen)} in the code")
        for at in np.flatnonzero(ours != seen):
            _require_close(f"observation[{at}]", ours[at], seen[at], observed[at], values)

    def _excuse(self, departure: _Departure, values: Values, steps: int) -> None:
        """Lets one departure pass if a comparison was within rounding of going the other way. Refuses any other."""
        outcome = self._found.next if steps else self._found.first
        roots = [
            *(self._equations.nexts if steps else self._equations.starts).values(),
            *outcome.observation,
            outcome.terminated,
            outcome.truncated,
        ]
        ties = [
            term
            for term in walk(*roots, *([] if outcome.reward is None else [outcome.reward]))
            if _is_tie(term, values)
        ]
        self._ties += 1
        if ties and self._ties <= MOST_TIES:
            return
        named = [self._equations.names.get(bare(term)) for term in (*ties, departure.term) if term is not None]
        line = next((name[1] for name in named if name), line_of(self._environment, "step" if steps else "reset"))
        reason = f"The check failed {f'at step {steps} of an episode' if steps else 'after `reset`'}: {departure.what}."
        if ties:
            advice = "Keep the state in float64, or count in whole numbers."
            raise Refusal(
                Gap(f"{reason} A comparison is decided by rounding there, which a spec does not have.", line, advice)
            )
        raise Refusal(Gap(f"{reason} The import has misread something that this depends on.", line))

    def _note_reward(self, flat: np.ndarray, reward: float, *, is_last: bool) -> None:
        experience = self._outcome.experience
        if math.isfinite(reward) and not is_last:
            experience.rewards.append(reward)
        elif math.isfinite(reward):
            state = Values({term: flat[at] for term, at in self._spec.positions.items()})
            for ending in self._equations.endings:
                if state[ending.condition]:
                    experience.last_rewards.setdefault(ending.condition, []).append(reward)


def _holds(event: Event, values: Values) -> bool:
    return all(values[condition] == 1 for condition in event.path)


def _size(term: Term, values: Values) -> float:
    """The largest real number that goes into the term."""
    sizes = (
        abs(values[each]) for each in walk(term) if each.kind == "real" and each.op not in ("constant", "parameter")
    )
    return max((size for size in sizes if math.isfinite(size)), default=0.0)


def _require_close(what: str, ours: float, theirs: float, term: Term, values: Values) -> None:
    off = abs(ours - theirs)
    if off <= FLOAT32 * abs(theirs) or (bare(term).kind == "real" and off <= FLOAT32 * _size(term, values) / 8):
        return
    raise _Departure(f"{what} is {ours:.9g} in the spec, and {theirs:.9g} in the code", term)


def _is_tie(term: Term, values: Values) -> bool:
    if not any(arg.kind == "real" for arg in term.args):
        return False
    first, last = values[term.args[0]], values[term.args[-1]]
    if not (math.isfinite(first) and math.isfinite(last)):
        return False
    if term.op in ("//", "%") and last:
        first /= last
    elif term.op not in (*COMPARISONS, "floor", "trunc", "round", "sign"):
        return False
    edge = (
        last
        if term.op in COMPARISONS
        else 0
        if term.op == "sign"
        else round(first - 0.5) + 0.5
        if term.op == "round"
        else round(first)
    )
    return abs(first - edge) <= FLOAT32 * max(abs(edge), _size(term, values))

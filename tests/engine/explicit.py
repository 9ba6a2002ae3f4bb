"""An independent model checker: it lists every state of a small system and searches the graph.

It shares nothing with the product. A spec's expressions are Python's too, so Python evaluates them here.
"""

import itertools
import math
import re
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

FUNCTIONS = {
    "implies": lambda premise, conclusion: not premise or conclusion,
    "clip": lambda value, low, high: min(max(value, low), high),
    "argmax": np.argmax,
}


@cache
def compiled(text):
    return compile(re.sub(r"next\((\w+)\)", r"next_\1", text), text, "eval")


def distances(starts, successors):
    """For each state that can be reached, the fewest states on a path to it. `starts` gives their own counts."""
    found, frontier, count = {}, set(), 1
    while frontier or count <= max(starts.values(), default=0):
        frontier = (frontier | {state for state, own in starts.items() if own == count}) - found.keys()
        found |= dict.fromkeys(frontier, count)
        frontier = {after for state in frontier for after in successors(state)} - found.keys()
        count += 1
    return found


@dataclass
class Explicit:
    """A state is (w[0], w[1], x, h): a window of two, a variable that the policy sees, and a hidden one."""

    document: dict
    claim: dict
    policy: object
    tie: tuple | None = None  # the key and the text of an equation that computes h from the same state

    def __post_init__(self):
        self._names = cache(self._names)

    def holds(self, text, state, after=None):
        names = self._names(state) | {f"next_{name}": value for name, value in self._names(after).items()}
        return eval(compiled(text), FUNCTIONS | names)

    def _names(self, state):
        if state is None:
            return {}
        scores = self.policy(state[:3])
        return {"w": np.array(state[:2]), "x": state[2], "h": state[3], "scores": scores, "y": scores[0]}

    def _all(self, key, *states):
        return all(self.holds(text, *states) for text in self.document.get(key, []))

    def _values(self, name):
        low, high = self.document["state"][name]["range"]
        return range(low, high + 1)

    @cached_property
    def states(self):
        every = itertools.product(*map(self._values, "wwxh"))
        return [state for state in every if self._all("assume", state)]

    @cached_property
    def initial(self):
        return [state for state in self.states if self._all("initial", state)]

    def ends(self, state):
        return "terminal" in self.document and self.holds(self.document["terminal"], state)

    def is_step(self, state, after):
        return after[0] == state[1] and not self.ends(state) and self._all("transition", state, after)

    @cached_property
    def edges(self):
        return {state: [after for after in self.states if self.is_step(state, after)] for state in self.states}

    @cached_property
    def reached(self):
        return distances(dict.fromkeys(self.initial, 1), self.edges.get)

    @property
    def horizon(self):
        return self.claim.get("horizon", math.inf)

    def escapes(self, while_undecided=False):
        """Whether an equation takes x or h out of range, in the first state or in a later one."""
        early, outside = self.reached, self._outside
        if while_undecided and "eventually" in self.claim and "whenever" not in self.claim:
            if self.tie and self.tie[0] == "present":  # a state that meets the goal needs no successor
                outside = [state for state in outside if state[3] in self._values("h") or self._waits(state)]
            early = distances(dict.fromkeys(filter(self._waits, self.initial), 1), self._still_waiting)
        early = [state for state, count in early.items() if count < self.horizon]
        if any(
            self._is_tied(state, "initial", "assume", "present") and self._all("initial", state) for state in outside
        ):
            return True
        moves_x = any("next(x) == " in text for text in self.document["transition"])
        afters = [
            after
            for after in outside
            if (moves_x and after[2] not in self._values("x") and after[3] in self._values("h"))
            or self._is_tied(after, "assume", "present")
        ]
        return any(self.is_step(state, after) for state in early for after in afters)

    @cached_property
    def _outside(self):
        """The states that `assume` admits, and that are as far out of range as the systems' equations can go."""
        every = itertools.product(*map(self._values, "ww"), range(self._values("x").stop + 1), range(-2, 9))
        outside = [s for s in every if s[2] not in self._values("x") or s[3] not in self._values("h")]
        return [state for state in outside if self._all("assume", state)]

    def _is_tied(self, state, *keys):
        """Whether h is outside because an equation under one of the keys leaves it no choice."""
        if self.tie is None or self.tie[0] not in keys or state[3] in self._values("h"):
            return False
        if self.tie[0] == "present" and self.ends(state):
            return False
        moves_x = any("next(x) == " in text for text in self.document["transition"])
        is_x_explained = state[2] in self._values("x") or (moves_x and "initial" not in keys)
        others = [(*state[:3], h) for h in range(-2, 9) if h != state[3]]
        is_forced = self.holds(self.tie[1], state) and not any(self.holds(self.tie[1], other) for other in others)
        return is_x_explained and is_forced

    # Safety

    def _is_bad(self, *states):
        wanted = "always" in self.claim
        return bool(self.holds(self.claim["always" if wanted else "never"], *states)) != wanted

    @property
    def _is_safety(self):
        return "always" in self.claim or "never" in self.claim

    @property
    def _is_about_steps(self):
        return "next(" in self.claim.get("always", self.claim.get("never", ""))

    def _unsafe_lengths(self):
        for state, count in self.reached.items():
            if not self._is_about_steps:
                yield from [count] * self._is_bad(state)
            elif any(self._is_bad(state, after) for after in self.edges[state]):
                yield count + 1

    # Waits

    def _waits(self, state):
        return not self.holds(self.claim.get("eventually", self.claim.get("repeatedly")), state)

    def _begins(self, state, count):
        """Whether a wait begins at a state that is the `count`th of its execution."""
        if "whenever" in self.claim:
            return bool(self.holds(self.claim["whenever"], state))
        return "repeatedly" in self.claim or count == 1

    def _still_waiting(self, state):
        return filter(self._waits, self.edges[state])

    def _waiting_lengths(self):
        starts = {s: count for s, count in self.reached.items() if self._waits(s) and self._begins(s, count)}
        pending = distances(starts, self._still_waiting)
        if "eventually" in self.claim:
            yield from (count for state, count in pending.items() if self.ends(state))
        if within := self.claim.get("within"):
            for state, count in starts.items():
                frontier = {state}
                for _ in range(min(within - 1, len(self.states))):
                    frontier = {after for each in frontier for after in self._still_waiting(each)}
                yield from [count + within - 1] * bool(frontier)
            return
        rounds = {s: distances(dict.fromkeys(self._still_waiting(s), 1), self._still_waiting) for s in pending}
        for state, count in pending.items():
            yield count - 1 + rounds[state].get(state, math.inf)
            for trigger in starts if "whenever" in self.claim else ():  # the loop may start before its trigger
                there_and_back = rounds[state].get(trigger, math.inf) + rounds[trigger].get(state, math.inf)
                yield self.reached[state] - 1 + there_and_back

    # Settling

    def _lacks(self, state):
        return not self.holds(self.claim["settles"], state)

    def _unsettled_lengths(self):
        yield from (count for state, count in self.reached.items() if self.ends(state) and self._lacks(state))
        if within := self.claim.get("within"):
            due = set(self.initial)
            for _ in range(within - 1):
                due = {after for state in due for after in self.edges[state]}
            later = distances(dict.fromkeys(due, 1), self.edges.get)
            yield from (within - 1 + count for state, count in later.items() if self._lacks(state))
            return
        steps = {state: distances(dict.fromkeys(self.edges[state], 1), self.edges.get) for state in self.reached}
        for (first, count), bad in itertools.product(self.reached.items(), filter(self._lacks, self.reached)):
            yield count - 1 + (0 if bad == first else steps[first].get(bad, math.inf)) + steps[bad].get(first, math.inf)

    def _is_unsettled(self, path, loop_start):
        if loop_start is not None:
            return "within" not in self.claim and any(map(self._lacks, path[loop_start:]))
        return self._lacks(path[-1]) and (self.ends(path[-1]) or len(path) >= self.claim.get("within", math.inf))

    # Answers

    @cached_property
    def shortest(self):
        """The states in the shortest counterexample, if there is one."""
        lengths = self._unsettled_lengths if "settles" in self.claim else self._waiting_lengths
        least = min(self._unsafe_lengths() if self._is_safety else lengths(), default=math.inf)
        return least if least <= self.horizon and least < math.inf else None

    def is_vacuous(self):
        needed = 1 + self._is_about_steps if self._is_safety else self.claim.get("within", len(self.states) + 1)
        frontier = set(self.initial)
        for _ in range(needed - 1):
            if self.claim.keys() & {"eventually", "settles"} and any(map(self.ends, frontier)):
                return False
            frontier = {after for state in frontier for after in self.edges[state]}
        return not frontier

    def verdict(self):
        if self.shortest:
            return "violated"
        if self.escapes(while_undecided=True):
            return "unknown"
        return "vacuous" if self.is_vacuous() and not self.escapes() else "proved"

    def is_counterexample(self, path, loop_start):
        steps = itertools.pairwise(path if loop_start is None else [*path, path[loop_start]])
        if path[0] not in self.initial or len(path) > self.horizon or any(b not in self.edges[a] for a, b in steps):
            return False
        if self._is_safety:
            return self._is_bad(*path[-1 - self._is_about_steps :])
        if "settles" in self.claim:
            return self._is_unsettled(path, loop_start)
        unanswered = [at for at in range(len(path)) if all(map(self._waits, path[at:]))]
        waits = [len(path) - at for at in unanswered if self._begins(path[at], at + 1)]
        if loop_start is not None:
            return bool(waits) and loop_start in unanswered and "within" not in self.claim
        cut_short = "eventually" in self.claim and self.ends(path[-1])
        return bool(waits) and (cut_short or max(waits) >= self.claim.get("within", math.inf))

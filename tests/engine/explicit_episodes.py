"""The independent model checker, for systems with finite draws and rewards, and for claims on how episodes end."""

import itertools
import math
from functools import cached_property

from tests.engine.explicit import FUNCTIONS, Explicit, compiled

# What each distribution can draw.
SUPPORTS = {
    "integers": lambda low, high: range(int(low), int(high) + 1),
    "bernoulli": lambda p: [0] * bool(p < 1) + [1] * bool(p > 0),
    "binomial": lambda n, p: [0] if p == 0 else [n] if p == 1 else range(int(n) + 1),
    "categorical": lambda weights: [case for case, weight in enumerate(weights) if weight > 0],
}


class ExplicitEpisodes(Explicit):
    """h may be drawn. The claim is `at_end` with a horizon, and may read `total_reward` and `step`."""

    def _can_be_drawn(self, key, state):
        text = self.document["state"]["h"].get(key)
        return text is None or state[3] in eval(compiled(text), FUNCTIONS | SUPPORTS | self._names(state))

    @cached_property
    def states(self):
        return [state for state in super().states if self._can_be_drawn("random", state)]

    @cached_property
    def initial(self):
        return [state for state in super().initial if self._can_be_drawn("starts", state)]

    def reward(self, state, after):
        return self.holds(self.document["reward"], state, after)

    def _fails(self, state, total, count):
        names = FUNCTIONS | self._names(state) | {"total_reward": total, "step": count - 1}
        return (count == self.horizon or self.ends(state)) and not eval(compiled(self.claim["at_end"]), names)

    def _layers(self):
        """For each length up to the horizon, the states that executions reach, each with its return so far."""
        layer = {(state, 0) for state in self.initial}
        for count in range(1, self.horizon + 1):
            yield count, layer
            layer = {
                (after, total + self.reward(state, after)) for state, total in layer for after in self.edges[state]
            }

    @cached_property
    def shortest(self):
        return next(
            (count for count, layer in self._layers() if any(self._fails(*each, count) for each in layer)), None
        )

    def is_vacuous(self):
        return not any(
            count == self.horizon or self.ends(state) for count, layer in self._layers() for state, _ in layer
        )

    def is_counterexample(self, path, loop_start):
        steps = list(itertools.pairwise(path))
        is_execution = path[0] in self.initial and all(after in self.edges[state] for state, after in steps)
        return is_execution and self._fails(path[-1], math.fsum(self.reward(*step) for step in steps), len(path))

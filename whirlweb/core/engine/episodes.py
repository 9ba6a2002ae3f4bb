"""What is known of one goal's whole episodes: what simulation saw, and how far the sets have come."""

from __future__ import annotations

import time
from functools import cached_property

import numpy as np

from whirlweb.core.engine.goals.goal import Goal
from whirlweb.core.engine.options import LONGEST_EPISODE
from whirlweb.core.engine.reachability.forward import Reachability
from whirlweb.core.engine.simulation.closing_in import Lingering
from whirlweb.core.engine.simulation.failure_search import Sampler
from whirlweb.core.engine.simulation.simulator import sample_episodes
from whirlweb.core.engine.step.convex_set import ConvexSet
from whirlweb.core.engine.step.loop import Loop
from whirlweb.core.results.evidence import Simulation
from whirlweb.core.runtime.tasks import Task

MOST_NETWORK_TERMS = 3_000_000  # copying a larger network into a step takes longer than simulating would save


class Episodes:
    """The simulator and the sets' unfinished work, which a range check or a map takes up where a prover left it.

    It builds nothing until it is asked, since most goals are settled sooner. It changes only through "Transitions".
    """

    def __init__(self, goal: Goal, most_states: int = LONGEST_EPISODE) -> None:
        self.goal, self._most_states = goal, most_states
        self._reachability: Reachability | None = None
        self._invariant_set: ConvexSet | None = None
        self._sets_were_tried = False
        self._began_at = self._gained_at = time.process_time()
        self._may_escape: dict[int, bool] = {}
        self._pursuit_is_gaining, self._pursuit_passes = False, 0
        self._lingering: Lingering | None = None

    @property
    def seconds(self) -> float:
        """The CPU time since work on the goal began."""
        return time.process_time() - self._began_at

    # Simulation

    @property
    def most_states(self) -> int:
        """How far an episode may be followed."""
        return self._most_states

    @property
    def can_simulate(self) -> bool:
        """Whether the network is small enough."""
        return self.goal.model.network.circuit.terms <= MOST_NETWORK_TERMS

    @property
    def is_closed_loop(self) -> bool:
        """Whether the step computes something, and executions start from somewhere in particular."""
        model = self.goal.model
        return bool(model.system.initial) and any(each.in_step for each in model.next_state.assignments)

    @property
    def is_noisy(self) -> bool:
        """Whether the environment has any choice at each step. This builds the loop."""
        return bool((self.loop.choice_low < self.loop.choice_high).any())

    @property
    def has_begun(self) -> bool:
        """Whether the sampler has been built."""
        return "sampler" in vars(self)

    @property
    def has_drawn(self) -> bool:
        """Whether a batch of episodes has been tallied."""
        return self.has_begun and self.sampler.has_drawn

    @property
    def simulation(self) -> Simulation | None:
        """What the episodes so far have shown."""
        return self.sampler.simulation if self.has_begun else None

    @cached_property
    def loop(self) -> Loop:
        """The system's start and step, ready to run on batches."""
        return Loop(self.goal)

    @cached_property
    def sampler(self) -> Sampler:
        """The search for failing episodes."""
        return Sampler(self.loop, self.most_states)

    def sample(self, count: int, depth: int) -> Task[list[np.ndarray]]:
        """Random episodes as `sample_episodes` gives them, or none if the network is too large to simulate."""
        return (yield from sample_episodes(self.loop, count, depth)) if self.can_simulate else []

    @property
    def pursuit_is_gaining(self) -> bool:
        """Whether steered episodes are coming nearer to failing."""
        return self._pursuit_is_gaining

    @property
    def pursuit_passes(self) -> int:
        """How many times each way of steering them has been tried to its end."""
        return self._pursuit_passes

    @property
    def lingering(self) -> Lingering | None:
        """A start near which waits grow for as long as float64 can close in on it."""
        return self._lingering

    # Sets

    @property
    def suit_sets(self) -> bool:
        """Whether proofs by sets are worth a look."""
        return self.can_simulate and self.is_closed_loop

    @property
    def sets_were_tried(self) -> bool:
        """Whether any proof by sets has been begun."""
        return self._sets_were_tried

    @property
    def reachability(self) -> Reachability | None:
        """The cells of the starts, as far as they have been carried."""
        return self._reachability

    @property
    def invariant_set(self) -> ConvexSet | None:
        """A certified set of good states that no step leaves."""
        return self._invariant_set

    @property
    def seconds_without_gain(self) -> float:
        """The CPU time since the sets last gained ground."""
        return time.process_time() - self._gained_at

    def may_escape(self, element: int) -> bool | None:
        """Whether one step from some state can take the element out of range. None if nobody has asked."""
        return self._may_escape.get(element)

    # Transitions

    def limit_length(self, most_states: int) -> None:
        """Sets how far an episode may be followed."""
        self._most_states = most_states

    def note_pursuit(self, *, is_gaining: bool, passes: int = 0) -> None:
        """Notes how the steered episodes are getting on."""
        self._pursuit_is_gaining, self._pursuit_passes = is_gaining, max(passes, self._pursuit_passes)

    def note_lingering(self, lingering: Lingering) -> None:
        """Keeps the start that lingers longest."""
        if not self._lingering or lingering.states > self._lingering.states:
            self._lingering = lingering

    def begin_sets(self) -> None:
        """Notes that a proof by sets is under way."""
        self._sets_were_tried = True
        self.note_gain()

    def note_gain(self) -> None:
        """Notes that the sets have just gained ground."""
        self._gained_at = time.process_time()

    def keep_reachability(self, reachability: Reachability) -> None:
        """Keeps a fresh attempt at the starts in place of the last."""
        self._reachability = reachability

    def keep_invariant_set(self, certified: ConvexSet) -> None:
        """Keeps a set that the caller has certified."""
        self._invariant_set = certified

    def note_range(self, element: int, *, may_escape: bool) -> None:
        """Keeps the answer to `may_escape`. False must rest on a proof."""
        self._may_escape[element] = may_escape

"""Starts a simulator in a trace's first state, gives it the trace's draws, and sees whether it keeps to the trace."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from whirlweb.core.environments.conformance.draws.elements import Drawn, drawn_elements
from whirlweb.core.environments.conformance.draws.policy import policy_draw
from whirlweb.core.environments.conformance.simulator import Agent
from whirlweb.core.environments.replaying.feeding import Feeder, Offer
from whirlweb.core.results.result import Trace
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.system.model import Model
from whirlweb.core.system.replay import State
from whirlweb.core.text import counted, listing

FOLLOWS_WITHIN = 1e-3  # of the largest value that an input takes in a trace

Place = Callable[[Mapping[str, np.ndarray]], None]


@dataclass(frozen=True, eq=False, repr=False)
class Replay:
    """A trace, played again in a simulator from its first state."""

    observations: np.ndarray  # [step, input]: the simulator's, after each step
    terminated: bool  # the simulator ended the episode, at the last of them
    departs_at: int | None  # the first step at which they are not the trace's
    fed: tuple[str, ...] = ()  # the variables whose draws the simulator was given
    not_fed: tuple[str, ...] = ()  # those whose draws or choices could not be given to it

    @property
    def follows(self) -> bool:
        """Whether the simulator kept to the trace all the way."""
        return self.departs_at is None

    def __repr__(self) -> str:
        ending = ", and ends the episode there" if self.terminated else ""
        outcome = f"follows the trace for all {counted(len(self.observations), 'step')}{ending}"
        if self.departs_at is not None:
            outcome = f"leaves the trace at step {self.departs_at:,}"
        fed = f" It was given the trace's draws of {listing(self.fed)}." if self.fed else ""
        not_fed = f" The trace's values of {listing(self.not_fed)} could not be given to it." if self.not_fed else ""
        return f"<The simulator {outcome}.{fed}{not_fed}>"


def replay(model: Model, trace: Trace, environment: Any, agent: Agent, place: Place | None) -> Replay:
    """The trace, replayed past any time limit. `place` puts the simulator in its first state, if `reset` cannot."""
    states = [State(model, model.layout.flat(state)) for state in trace.states]
    traced = np.array([state.inputs for state in states])
    allowed = FOLLOWS_WITHIN * np.abs(traced).max(axis=0) + np.finfo(np.float32).eps
    policy, feeder = policy_draw(model), Feeder()
    elements = [each for each in drawn_elements(model) if not policy or each.draw is not policy.draw]
    starts = [each for each in elements if not each.draw.every_state]
    on_arrival = [each for each in elements if each.draw.every_state and _shows_in_its_own_state(model, each)]
    on_leaving = [each for each in elements if each not in starts and each not in on_arrival]

    agent.reset(0)  # which makes the simulator's generator, if it has none yet
    with feeder.standing_in(environment):
        feeder.offers = _offers([*starts, *on_arrival], states[0])
        is_placed = (np.abs(agent.reset(None) - traced[0]) <= allowed).all() and starts and not feeder.offers
        if place or not is_placed:
            (place or _by_attributes(model, environment))(trace.states[0])
        seen, terminated = [traced[0]], False
        while len(seen) < len(traced) and not terminated:
            state, successor = states[len(seen) - 1 : len(seen) + 1]
            feeder.offers = _offers(on_leaving, state) + _offers(on_arrival, successor)
            step = agent.step(seen[-1], policy.as_output(state[policy.draw.name].ravel()) if policy else None)
            seen, terminated = [*seen, step.seen], step.terminated

    apart = (np.abs(np.array(seen) - traced[: len(seen)]) > allowed).any(axis=1)
    departs_at = int(apart.argmax()) if apart.any() else len(seen) if len(seen) < len(traced) else None
    fed = feeder.taken | ({policy.draw.name} if policy else set())
    layout = model.layout
    varying = layout.variable_names(~model.next_state.computed & (layout.low < layout.high) & ~layout.is_input)
    not_fed = tuple(name for name in varying if name not in fed)
    return Replay(np.array(seen)[1:], terminated, departs_at, tuple(sorted(fed)), not_fed)


def _shows_in_its_own_state(model: Model, element: Drawn) -> bool:
    """Whether the simulator must have drawn it by the time it gives that state's observation, as with sensor noise."""
    layout, system = model.layout, model.system
    readers = [*(each.value for each in system.observations), *([system.terminal] if system.terminal else [])]
    masks = [layout.is_input, *map(layout.reads, readers), *(each.reads for each in model.next_state.assignments)]
    return any(mask[element.position] for mask in masks)


def _offers(elements: list[Drawn], state: State) -> list[Offer]:
    offers = []
    for element in elements:
        name, arguments = element.draw.distribution.name, element.arguments(state)
        if name == "bernoulli":  # which NumPy has as a binomial
            name, arguments = "binomial", [np.ones(()), *arguments]
        elif name == "categorical":
            arguments = [arguments[0] / arguments[0].sum()]
        offers.append(Offer(element.draw.name, name, arguments, float(state.flat[element.position])))
    return offers


def _by_attributes(model: Model, environment: Any) -> Place:
    """Sets the attributes that are named as the spec's variables are, or else `state`, as in classic control."""
    inner, layout = getattr(environment, "unwrapped", environment), model.layout
    own = [
        name
        for name in layout.variable_names(model.next_state.carried)
        if isinstance(
            held := getattr(inner, "__dict__", {}).get(name), int | float | np.number | np.ndarray | list | tuple
        )
        and np.shape(held) == layout.positions[name].shape
    ]
    current: Any = getattr(inner, "state", None)
    has_state = isinstance(current, np.ndarray | tuple | list) and np.size(current) <= layout.size
    if not has_state and not own:
        raise SpecError("This simulator has no `state` that the spec's variables fit. Pass a function as `place=`.")

    def place(state: Mapping[str, np.ndarray]) -> None:
        if has_state and "state" not in own:
            inner.state = layout.flat(state)[: np.size(current)].reshape(np.shape(current))
        for name in own:
            value = np.array(state[name], int if layout.integer[layout.positions[name]].all() else float)
            setattr(inner, name, value if value.ndim else value.item())

    return place

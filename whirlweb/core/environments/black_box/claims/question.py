"""One claim as it is put to a simulator, with the source of each value that it reads."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from whirlweb.core.circuit.inline import Template
from whirlweb.core.engine.goals.forms import goal_of
from whirlweb.core.engine.goals.watches import Watch, watch_for
from whirlweb.core.environments.black_box.claims.observing import Inverse, inverse_of
from whirlweb.core.environments.black_box.claims.restating import PENDING, Restatement
from whirlweb.core.environments.black_box.running.probing import Interface
from whirlweb.core.environments.black_box.running.trials import Freedom
from whirlweb.core.policies.lowering.network import Network
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.expressions.syntax import Expr, StateRef, walk
from whirlweb.core.spec.layout import Layout
from whirlweb.core.spec.model import Problem, Property
from whirlweb.core.system.model import Model
from whirlweb.core.system.shape import shape_of
from whirlweb.core.text import quote

_ARGUMENT = "argument "


@dataclass(frozen=True, eq=False)
class Question:
    """A claim at one choice of parameters. Positions are in the model's flat state."""

    model: Model
    claim: Property
    inverse: Inverse
    added: Mapping[str, np.ndarray]  # the positions of the action, the return and the rest, by `Restatement.added`
    info: Mapping[str, np.ndarray]  # the positions that each key of `info` fills
    attributes: Mapping[str, np.ndarray]  # likewise each attribute of the environment
    action: Expr | None  # the spec's own, if that is what the simulator is sent

    @cached_property
    def watch(self) -> Watch:
        return watch_for(goal_of(self.model, self.claim))

    @cached_property
    def errors(self) -> np.ndarray:
        """The positions of the spec's own sensor errors, of `sensor_error`, and of `action_error`."""
        keyed = [self.added[key] for key in ("sensor_error", "action_error") if key in self.added]
        return np.concatenate([self.inverse.errors, *keyed])

    @cached_property
    def arguments(self) -> dict[str, int]:
        """The position of each argument that the simulator is made with."""
        return {key.removeprefix(_ARGUMENT): int(at[0]) for key, at in self.added.items() if key.startswith(_ARGUMENT)}

    @cached_property
    def freedom(self) -> Freedom:
        layout = self.model.layout
        ranges = {name: layout.ends_of(position) for name, position in self.arguments.items()}
        return Freedom(layout.low[self.errors], layout.high[self.errors], ranges)


class Questions:
    """One property at any choice of parameters. Raises SpecError for one that a simulator cannot answer."""

    def __init__(
        self, restatement: Restatement, network: Network, interface: Interface, overrides: Mapping[str, Any]
    ) -> None:
        self.interface, self.name = interface, restatement.name
        self._restatement, self.network, self.overrides = restatement, network, overrides
        self._shape, self._template = shape_of(network), Template(network.circuit, network.tensors)
        self._place = restatement.original.place
        self._require_no_steps_of_its_own()
        restatement.add_what_episodes_give(interface, network.input_size)
        problem = self._bound()
        unknown = self._unknown(problem)
        observations = problem.system.observations
        restatement.take_as_given([each.name for each in observations if _variables_in(each.value) & set(unknown)])
        self.problem = self._bound()
        if not (self.problem.property.search or self.problem.property.sweep):
            variables = self.problem.system.variables
            restatement.drop_errors([each.name for each in variables if not (each.low.any() or each.high.any())])
            self.spec = restatement.spec()
            self.problem = self.spec.problem(self.name, self._shape, self.overrides)
        self._require_answerable()
        if interface.action_misfit and self.at({}).action is None:
            raise interface.action_misfit

    def at(self, values: Mapping[str, float]) -> Question:
        """The question with these parameter values."""
        overrides, restatement = {**self.overrides, **values}, self._restatement
        problem = self.spec.problem(self.name, self._shape, overrides)
        model = Model(problem.system, self.network, self._template, problem.parameters)
        positions = {name: own.ravel() for name, own in model.layout.positions.items()}
        action = None if "action" in restatement.added else self._own_action(overrides)
        return Question(
            model=model,
            claim=problem.property,
            inverse=self._inverse(problem),
            added={key: positions[name] for key, name in restatement.added.items()},
            info={entry["info"]: positions[name] for name, entry in restatement.state.items() if "info" in entry},
            attributes={name: positions[name] for name in self._unobserved(problem)},
            action=action,
        )

    def _bound(self) -> Problem:
        self._restatement.prune()
        self._require_changes_to_matter()
        self.spec = self._restatement.spec()
        known = self._restatement.original.parameters(self.name)
        varied = self._restatement.claim.get("search") or self._restatement.claim.get("sweep") or {}
        self.overrides = {key: v for key, v in self.overrides.items() if key in (*known, varied.get("parameter"))}
        return self.spec.problem(self.name, self._shape, self.overrides)

    def _inverse(self, problem: Problem) -> Inverse:
        variables, free = problem.system.variables, self._restatement.free
        is_free = [np.full(each.low.size, each.name in free and not each.integer) for each in variables]
        return inverse_of(problem.system, np.concatenate(is_free))

    def _unobserved(self, problem: Problem) -> dict[str, int]:
        """The size of each variable that neither the observation nor `info` gives."""
        known, restatement = self._inverse(problem).known, self._restatement
        return {
            name: own.size
            for name, own in Layout(problem.system).positions.items()
            if name not in (*restatement.added.values(), *restatement.sampled) and "info" not in restatement.state[name]
            if not np.isin(own, known).all()
        }

    def _unknown(self, problem: Problem) -> list[str]:
        """The variables that the simulator does not give at all."""
        held = {name: math.prod(shape) for name, shape in self.interface.attributes.items()}
        return [name for name, size in self._unobserved(problem).items() if held.get(name) != size]

    def _own_action(self, overrides: Mapping[str, Any]) -> Expr | None:
        """None where the spec's `action` is something else, such as the scores or the last action as an input."""
        tree = self._restatement.tree
        if "action" not in (*tree.get("outputs", ()), *tree["define"], *self._restatement.sampled):
            return None
        action = self.spec.meaning("action", self.name, self._shape, overrides)
        has_size = math.prod(action.shape) == math.prod(self.interface.action_shape)
        return action if has_size and (action.kind != "real" or not self.interface.has_whole_actions) else None

    def _require_no_steps_of_its_own(self) -> None:
        if self._restatement.claim.get("transition"):
            raise SpecError(
                "A simulator cannot be made to follow a property's own 'transition'. Use 'assume', or leave this "
                "property out with --property.",
                self._place("properties", self.name, "transition"),
            )
        if self._restatement.is_delayed and PENDING not in self.interface.attributes:
            raise SpecError(
                "This spec delays its actions, and the simulator would not. Write the spec without --delay, and give "
                "a simulator with a wrapper that delays them.",
                self._place("state", PENDING),
            )
        if ("action_error",) in self._restatement.bounds and self.interface.has_whole_actions:
            path = self._restatement.bounds["action_error",][1]
            raise SpecError(
                "The simulator's actions are discrete, so no error can be added to them.", self._place(*path)
            )

    def _require_changes_to_matter(self) -> None:
        """A verdict must not seem to be about a gravity that the simulator never heard of."""
        restatement, claim = self._restatement, self._restatement.claim
        varied = [claim[key]["parameter"] for key in ("search", "sweep") if key in claim]
        for name in (*self.overrides, *claim.get("parameters", ()), *varied):
            if name in restatement.once_used - restatement.used:
                raise SpecError(
                    f"Only the spec's equations read {quote(name)}, and the simulator takes their place. If it is made "
                    f"with such an argument, write simulator: {{arguments: {{{name}: {name}}}}}. For noise on the "
                    f"actions, write simulator: {{action_error: {name}}}.",
                    self._place("properties", self.name),
                )

    def _require_answerable(self) -> None:
        for call in self.problem.system.recorded[:1]:
            raise SpecError(
                f"{quote(call.text)} runs a network on other inputs than the simulator's. Check this property without "
                "--gym, and choose the others with --property.",
                call.place,
            )
        for name in self._unknown(self.problem)[:1]:
            raise SpecError(
                f"The simulator does not give {quote(name)}: it cannot be worked out from the observation, and the "
                f"environment has no attribute of that name and size. If it is in `info`, write {{info: {name}}}.",
                self._place("state", name),
            )


def _variables_in(expr: Expr) -> set[str]:
    return {node.name for node in walk(expr) if isinstance(node, StateRef)}

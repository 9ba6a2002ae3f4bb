"""Rewrites a spec for a simulator: without its equations, and with a variable for each thing that an episode gives.

The result is a spec like any other, so its claims are bound, read back and drawn by the same code.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from whirlweb.core.environments.black_box.running.probing import Interface
from whirlweb.core.environments.black_box.running.trials import Freedom, Trial
from whirlweb.core.spec.document import Spec
from whirlweb.core.spec.errors import KeyPath, Place, SpecError
from whirlweb.core.spec.expressions.syntax import Expr
from whirlweb.core.spec.model import NetworkShape
from whirlweb.core.spec.reading.tree import Places, as_text_tree
from whirlweb.core.spec.scope import Scope
from whirlweb.core.spec.system import SystemBinder

Tree = dict[str, Any]

PENDING = "pending"  # the actions on their way, in a spec that was written with --delay
_NAME = re.compile(r"[^\W\d]\w*")
_EQUATIONS = ("transition", "reward", "flow")
_PROOF_AIDS = ("lemmas", "abstract")
_PROSE = ("description", "unit", "info", "tensor")


@dataclass
class _Places(Places):
    """The user's own lines. A fault in a variable that we added lies where the key that it came from does."""

    origins: dict[KeyPath, KeyPath] = field(default_factory=dict)

    def at(self, *path: str | int) -> Place:
        return super().at(*self.origins.get(path[:2], path))


class BlackBoxSpec(Spec):
    """A spec whose variables a simulator gives. It has one property."""

    is_black_box = True

    def scope(self, name: str, overrides: Mapping[str, Any]) -> Scope:
        """A scope with the property's parameters alone."""
        return self._scope(self._varied(name, overrides)[0])

    def meaning(self, word: str, name: str, shape: NetworkShape, overrides: Mapping[str, Any]) -> Expr:
        """What one of its names stands for."""
        scope = self.scope(name, overrides)
        SystemBinder(self.document, self.places, shape, scope).bind()
        return scope.resolve(word)


class Restatement:
    """One property of a spec, on its way to a `BlackBoxSpec`."""

    def __init__(self, spec: Spec, name: str) -> None:
        self.original, self.name = spec, name
        self.tree: Tree = spec.document.as_tree()
        self.tree["properties"] = {name: self.tree["properties"][name]}
        self.claim: Tree = self.tree["properties"][name]
        self.state: Tree = self.tree.setdefault("state", {})
        self.added: dict[str, str] = {}  # what a variable of ours holds → its name
        self._taken = {key for part in ("state", "observe", "outputs", "define") for key in self.tree.get(part, ())}
        self._taken |= {*spec.parameters(name), *spec.document.networks}
        self._places = _Places(spec.source, spec.places.positions)
        self.once_used = self.used_by(self.tree | {"define": {}, "parameters": {}, "properties": {}}, self._claimed)
        self.is_delayed = PENDING in self.state and bool(self.tree.get("transition"))
        self.free = self._free_variables()
        self.bounds = self._bounds()
        # Without equations, `initial` and `terminal` can only be the user's own conditions on the episodes.
        described = ("initial", "terminal") if any(self.tree.get(key) for key in ("transition", "flow")) else ()
        for key in (*_EQUATIONS, *described):
            self.tree.pop(key, None)
        for key in _PROOF_AIDS:
            self.claim.pop(key, None)
        self.sampled = self._draws_of_the_policy()
        for variable, entry in self.state.items():
            entry.pop("starts", None)
            if variable not in self.sampled:
                entry.pop("random", None)
        self.tree["other_inputs"] = "0"  # the simulator gives every input, named or not

    def spec(self) -> BlackBoxSpec:
        """The spec as it now stands."""
        tree = as_text_tree(self.tree, self.original.source)
        return BlackBoxSpec(tree, self._places, self.original.text, self.original.content)

    @property
    def used(self) -> set[str]:
        """The names that the claim, the policy's inputs and its action rest on."""
        conditions = [self.tree.get(key) for key in ("initial", "assume", "terminal", "observe", "outputs")]
        seen = {name: entry for name, entry in self.state.items() if "inputs" in entry}
        return self.used_by(self._claimed, conditions, seen, [*seen, *self.added.values(), "action"])

    def used_by(self, *parts: Any) -> set[str]:
        """Every name in these parts of the tree, and in the definitions and variables that those name."""
        used, pending = set[str](), list(parts)
        while pending:
            match pending.pop():
                case str(written):
                    fresh = set(_NAME.findall(written)) - used
                    used |= fresh
                    pending += [self.tree.get(part, {}).get(name) for name in fresh for part in ("define", "state")]
                case dict(section):
                    pending += [item for key, item in section.items() if key not in _PROSE or isinstance(item, dict)]
                case list(items):
                    pending += items
        return used

    def add_what_episodes_give(self, interface: Interface, inputs: int) -> None:
        """Adds the action, the return, the endings and the user's bounds. A user's own name hides ours."""
        shape = {"shape": str(list(interface.action_shape))} if interface.action_shape not in ((), (1,)) else {}
        own = {"action": shape | {"integer": interface.has_whole_actions}, "total_reward": {}}
        own |= {"step": {"integer": True}} if "step" in self.used else {}
        for name in [name for name in own if name not in self._taken]:
            self._add(name, own[name])
        flags = {"terminated": "has_terminated", "truncated": "was_truncated"}
        endings = {
            word: f"{self._add(flag, {'integer': True, 'range': '[0, 1]'})} == 1" for word, flag in flags.items()
        }
        unhidden = {word: ending for word, ending in endings.items() if word not in self._taken}
        if "reward" in self.used - self._taken:
            unhidden["reward"] = f"next({self._add('last_reward', {})})"
        self.tree["define"] = unhidden | self.tree.get("define", {})
        section = self.claim if "terminal" in self.claim else self.tree
        sooner = [f"({section['terminal']})"] if "terminal" in section else []
        section["terminal"] = " or ".join([*(word if word in unhidden else endings[word] for word in flags), *sooner])
        for (key, *argument), (text, path) in self.bounds.items():
            if argument:
                self._add(argument[0], {"range": _as_range(text)}, path, role=f"argument {argument[0]}")
            else:
                sized = {"shape": str(inputs)} if key == "sensor_error" else shape
                self._add(key, sized | {"range": f"[-({text}), {text}]"}, path)

    def take_as_given(self, observations: Iterable[str]) -> None:
        """Makes plain variables of these entries under `observe`, whose ingredients the simulator keeps to itself."""
        for name in observations:
            entry, definitions = self.tree["observe"].pop(name), self.tree["define"]
            value = entry.pop("value").strip()
            self.state[name] = entry
            if value in definitions:
                definitions[value] = name

    def drop_errors(self, always_zero: Collection[str]) -> None:
        """Leaves out those of our errors that would only fill a trace with zeros, unless the claim reads them."""
        read = self.used_by(self._claimed, self.tree["define"], self.tree.get("assume"))
        for key in ("sensor_error", "action_error"):
            if self.added.get(key) in always_zero and self.added[key] not in read:
                del self.state[self.added.pop(key)]

    def prune(self) -> None:
        """Drops the variables and definitions that only the equations used."""
        used = self.used
        for part in (self.state, self.tree["define"]):
            for name in part.keys() - used:
                del part[name]

    def first_arguments(self, overrides: Mapping[str, Any]) -> dict[str, float]:
        """The middle of each range under `arguments`, at the first value of a search or sweep."""
        scope, ranges = self.spec().scope(self.name, overrides), {}
        for (_, *argument), (text, path) in self.bounds.items():
            if argument:
                place = self._places.at(*path)
                low, high = scope.pair(_as_range(text), place)
                if low.shape or high.shape:
                    raise SpecError("An argument is one number, or a range as [low, high].", place)
                ranges[argument[0]] = float(low), float(high)
        freedom = Freedom(np.zeros(0), np.zeros(0), ranges)
        return freedom.arguments_of(Trial(0, np.full(len(ranges), 0.5)))

    @property
    def _claimed(self) -> Tree:
        return {key: item for key, item in self.claim.items() if key not in ("parameters", "search", "sweep")}

    def _draws_of_the_policy(self) -> Collection[str]:
        """The variables that are drawn by the outputs, and decide the action. All other draws are the simulator's."""
        draws = {name: self.state[name].get("random") for name in self.used_by("action") & self.state.keys()}
        return [name for name, text in draws.items() if self.used_by(text) & self.tree.get("outputs", {}).keys()]

    def _free_variables(self) -> Collection[str]:
        """Those that a spec with equations lets take any value in their range, at every step."""
        decided = self.used_by(*(part.get(key) for part in (self.tree, self.claim) for key in _EQUATIONS[::2]))
        if not decided:
            return ()
        decided |= self.used_by(*(part.get(key) for part in (self.tree, self.claim) for key in ("initial", "assume")))
        ranged = [name for name, entry in self.state.items() if "range" in entry and name not in decided]
        return [
            name for name in ranged if not self.state[name].keys() & {"inputs", "info", "random", "starts", "window"}
        ]

    def _bounds(self) -> dict[tuple[str, ...], tuple[str, KeyPath]]:
        """Each entry under `simulator`, with its path. The property's own override the system's."""
        bounds: dict[tuple[str, ...], tuple[str, KeyPath]] = {}
        for section, path in ((self.tree, ("simulator",)), (self.claim, ("properties", self.name, "simulator"))):
            entry = section.pop("simulator", {})
            bounds |= {
                ("arguments", key): (text, (*path, "arguments", key))
                for key, text in entry.pop("arguments", {}).items()
            }
            bounds |= {(key,): (text, (*path, key)) for key, text in entry.items()}
        return bounds

    def _add(self, wanted: str, entry: Tree, origin: KeyPath = (), role: str = "") -> str:
        name = wanted
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        self.state[name], self.added[role or wanted] = entry, name
        self._places.origins["state", name] = origin
        return name


def _as_range(text: str) -> str:
    return text if text.lstrip().startswith("[") else f"[{text}, {text}]"

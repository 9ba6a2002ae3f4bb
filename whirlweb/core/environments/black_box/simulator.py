"""The user's simulator: how it is made, and what a first look has shown of it."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from functools import partial
from typing import Any

from whirlweb.core.environments.black_box.running import seeding
from whirlweb.core.environments.black_box.running.probing import Interface, interface_of
from whirlweb.core.environments.sources.loading import make_environment, require_gymnasium
from whirlweb.core.policies.lowering.network import Network
from whirlweb.core.text import shorten


class RealSimulator:
    """A `SOURCE`, or a class, a function or an environment, with the arguments that it is always made with."""

    def __init__(self, source: Any, arguments: Mapping[str, Any] | None = None) -> None:
        self.source, self.arguments = source, dict(arguments or {})
        self._interfaces: dict[tuple[Any, ...], Interface] = {}

    @staticmethod
    def of(env: Any, arguments: Mapping[str, Any] | None = None) -> RealSimulator:
        """`env` itself if it is one already, so that it is looked at only once."""
        return env if isinstance(env, RealSimulator) else RealSimulator(env, arguments)

    @property
    def reference(self) -> str | None:
        """The `SOURCE` by which another program can find it, if there is one."""
        if isinstance(self.source, str):
            return self.source
        module, name = getattr(self.source, "__module__", ""), getattr(self.source, "__qualname__", "")
        is_found = module != "__main__" and getattr(sys.modules.get(module), name, None) is self.source
        return f"{module}:{name}" if is_found else None

    @property
    def name(self) -> str:
        """What a result calls it."""
        own = self.source if isinstance(self.source, str) else getattr(self.source, "__name__", "")
        return shorten(own) if own and own != "<lambda>" else "the simulator"

    def make(self, arguments: Mapping[str, Any]) -> Any:
        """A new environment, with these arguments too. Raises SpecError."""
        return make_environment(self.source, {**self.arguments, **arguments})

    def start(self, seed: int, arguments: Mapping[str, Any]) -> tuple[Any, Any]:
        """A new environment at the start of a seed's episode, and its first observation."""
        environment, _ = seeding.made(partial(self.make, arguments), seed)
        return environment, seeding.reset(environment, seed)[0]

    def interface(self, network: Network, arguments: Mapping[str, Any]) -> Interface:
        """What it offers when it is made with these arguments too. It is looked at in another process."""
        require_gymnasium()  # once here, and not in every worker
        if (key := (network, *arguments.items())) not in self._interfaces:
            self._interfaces[key] = interface_of(partial(self.make, arguments), network)
        return self._interfaces[key]


def start_episode(env: Any, *, seed: int, arguments: Mapping[str, Any] | None = None) -> tuple[Any, Any]:
    """A new environment, reset as `verify` resets it for a seed, and its first observation.

    That also seeds `random`, `np.random`, and any generator that the environment holds.
    """
    return RealSimulator(env, arguments).start(seed, {})

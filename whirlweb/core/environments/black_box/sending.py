"""Carries a simulator to a process that is no fork of this one, such as the one that verifies checkpoints."""

from __future__ import annotations

import base64
import os
import pickle
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from whirlweb.core.environments.black_box.simulator import RealSimulator
from whirlweb.core.environments.sources.loading import described, require_gymnasium
from whirlweb.core.spec.errors import SpecError


def packed(simulator: RealSimulator) -> str:
    """The simulator as text, with the ids and the search path that this process has set up. Raises SpecError."""
    require_gymnasium()
    import cloudpickle
    import gymnasium

    try:
        content = cloudpickle.dumps((simulator.source, simulator.arguments))
    except Exception as error:
        raise SpecError(f"`env` cannot be sent to another process: {error}. Give a function that makes it.") from None
    registrations = []
    for entry in gymnasium.registry.values():
        if not str(entry.entry_point).startswith("gymnasium."):
            with suppress(Exception):  # most are of no concern here, and one that is will be reported as unknown
                registrations.append(cloudpickle.dumps(replace(entry, entry_point=_by_value(entry.entry_point))))
    search_path = [str(Path(folder).absolute()) for folder in sys.path]
    return base64.b64encode(pickle.dumps((content, registrations, search_path, Path.cwd()))).decode()


def unpacked(text: str) -> RealSimulator:
    """The simulator, in the receiver. Each of its environments is made in the sender's folder."""
    import gymnasium

    content, registrations, search_path, folder = pickle.loads(base64.b64decode(text))
    sys.path += [each for each in search_path if each not in sys.path]
    for registration in registrations:
        with suppress(Exception):
            entry = pickle.loads(registration)
            gymnasium.registry[entry.id] = entry
    try:
        simulator = _Elsewhere(*pickle.loads(content))
    except Exception as error:
        raise SpecError(f"`env` cannot be loaded in another process: {described(error)}") from None
    simulator.folder = folder
    return simulator


class _Elsewhere(RealSimulator):
    folder = Path()

    def make(self, arguments: Any) -> Any:
        os.chdir(self.folder)  # only ever in a worker of its own
        return super().make(arguments)


def _by_value(entry_point: Any) -> Any:
    """The receiver has another `__main__`."""
    module, _, name = str(entry_point).partition(":")
    return getattr(sys.modules[module], name) if module == "__main__" else entry_point

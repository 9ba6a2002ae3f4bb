"""Prove what a deep-reinforcement-learning policy will and won't do.

    result = whirlweb.Verifier("spec.yaml", "policy.onnx").verify("stays_safe")

The names load on first use, so that the command line and the server import only what they need.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from whirlweb.version import __version__ as __version__

if TYPE_CHECKING:
    from whirlweb.api import Result, Verifier
    from whirlweb.core.environments.black_box.simulator import start_episode
    from whirlweb.core.environments.gallery.files import new_spec
    from whirlweb.core.environments.importing.api import import_spec
    from whirlweb.core.policies.errors import NetworkError
    from whirlweb.core.results.events import (
        Answered,
        Checking,
        Cleared,
        Covered,
        Estimated,
        Event,
        Finished,
        Probed,
        Simulated,
    )
    from whirlweb.core.results.result import Trace
    from whirlweb.core.spec.document import parse_spec
    from whirlweb.core.spec.errors import SpecError
    from whirlweb.remote.errors import ServerError
    from whirlweb.training.watch import TrainingWatch

__all__ = [
    "Answered",
    "Checking",
    "Cleared",
    "Covered",
    "Estimated",
    "Event",
    "Finished",
    "NetworkError",
    "Probed",
    "Result",
    "ServerError",
    "Simulated",
    "SpecError",
    "Trace",
    "TrainingWatch",
    "Verifier",
    "import_spec",
    "new_spec",
    "parse_spec",
    "start_episode",
]
_HOMES = {
    "NetworkError": "whirlweb.core.policies.errors",
    "Result": "whirlweb.api",
    "ServerError": "whirlweb.remote.errors",
    "SpecError": "whirlweb.core.spec.errors",
    "Trace": "whirlweb.core.results.result",
    "TrainingWatch": "whirlweb.training.watch",
    "Verifier": "whirlweb.api",
    "import_spec": "whirlweb.core.environments.importing.api",
    "new_spec": "whirlweb.core.environments.gallery.files",
    "parse_spec": "whirlweb.core.spec.document",
    "start_episode": "whirlweb.core.environments.black_box.simulator",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'whirlweb' has no attribute {name!r}")
    return getattr(import_module(_HOMES.get(name, "whirlweb.core.results.events")), name)


def __dir__() -> list[str]:
    return __all__

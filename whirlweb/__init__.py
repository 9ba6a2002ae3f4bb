"""Prove what a deep-reinforcement-learning policy will and won't do.

    result = whirlweb.Verifier("spec.yaml", "policy.onnx").verify("stays_safe")

The names load on first use, so that the command line and the server import only what they need.
"""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from networks.errors import NetworkError
    from verification.api import Result, Verifier
    from verification.engine.events import Answered, Checking, Cleared, Event, Finished, Probed
    from verification.engine.results import Trace
    from verification.spec.document import parse_spec
    from verification.spec.errors import SpecError

__version__ = "0.1.0"
__all__ = [
    "Answered",
    "Checking",
    "Cleared",
    "Event",
    "Finished",
    "NetworkError",
    "Probed",
    "Result",
    "SpecError",
    "Trace",
    "Verifier",
    "parse_spec",
]
_HOMES = {
    "NetworkError": "networks.errors",
    "Result": "verification.api",
    "SpecError": "verification.spec.errors",
    "Trace": "verification.engine.results",
    "Verifier": "verification.api",
    "parse_spec": "verification.spec.document",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'whirlweb' has no attribute {name!r}")
    for package in ("networks", "verification"):
        _share_name(package)
    return getattr(import_module(_HOMES.get(name, "verification.engine.events")), name)


def _share_name(package: str) -> None:
    """Many training projects have a networks.py of their own, which hides our package. Let it lead to ours too."""
    module, ours = import_module(package), str(Path(__file__).parents[1] / package)
    if ours not in (folders := list(getattr(module, "__path__", ()))):
        module.__path__ = [*folders, ours]


def __dir__() -> list[str]:
    return __all__

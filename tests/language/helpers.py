"""Small systems round the network that gives back its one input."""

from pathlib import Path

import pytest

from whirlweb import Verifier
from whirlweb.core.spec.document import spec_from_mapping
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.system.binder import Binder
from whirlweb.core.system.loading import network_for

IDENTITY = Path(__file__).parents[1] / "cases" / "identity.onnx"


def document(claim, state, **keys):
    """`x` is what the network sees, and `seen` is its output. Unless `state` has it, it stays at 0."""
    state = {"x": {"range": [0, 0]}} | state
    state["x"] = {"inputs": 0} | state["x"]
    return {"state": state, "outputs": {"seen": 0}, "properties": {"claim": claim}} | keys


def verify(claim, state, **keys):
    return Verifier(document(claim, state, **keys), IDENTITY).verify(timeout=240)


def bound(claim, state, **keys):
    spec = spec_from_mapping(document(claim, state, **keys))
    return Binder(spec, network_for(spec, IDENTITY), "claim", {}).at({})


def refusal(claim, state, **keys):
    with pytest.raises(SpecError) as caught:
        verify(claim, state, **keys)
    return str(caught.value)

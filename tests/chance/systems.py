"""Small systems on the network that returns its input."""

from pathlib import Path

from whirlweb import Verifier

CASES = Path(__file__).parents[1] / "cases"
IDENTITY = CASES / "identity.onnx"


def drawn_once(distribution, claim, **more):
    """`x` is drawn afresh in every state. Without a longer horizon, the claim is about the first."""
    state = {"x": {"random": distribution}, "still": {"inputs": 0, "range": [0, 0]}}
    return verifier({"state": state} | more, {"horizon": 1} | claim)


def walk(claim, step="normal(0, 1)", place=None, **more):
    """`x` starts at 0, and the policy passes it on with a random step added."""
    state = {"x": {"inputs": 0} | (place or {}), "w": {"random": step}}
    return verifier({"state": state, "initial": "x == 0", "transition": "next(x) == seen + w"} | more, claim)


def verifier(system, claim, network=IDENTITY):
    return Verifier({"outputs": {"seen": 0}, **system, "properties": {"claim": claim}}, network)


def sampled(own, **settings):
    """The result of the statistical test alone, without the provers of bounds."""
    return own.verify(engine="paper", **settings)

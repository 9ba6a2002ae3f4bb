"""The upper bound on one problem: choose the conics, make them hold, find multipliers for them, and certify."""

from __future__ import annotations

import numpy as np

from whirlweb.core.runtime.tasks import Task
from whirlweb.core.solvers.bounds.semidefinite.ascent import Ascent
from whirlweb.core.solvers.bounds.semidefinite.certificate import Certificate
from whirlweb.core.solvers.bounds.semidefinite.problem import Problem

MIXING_STEPS = 100  # twice as many gain under 1%
SETTLING_STEPS = 80  # on the final conics
SURPLUSES = 0.001 * 3.0 ** np.arange(8)  # tried in turn: the best multipliers lie on the very edge of giving a bound

_quietly = np.errstate(all="ignore")  # whatever overflows ends as an infinite bound


def upper_bound(problem: Problem) -> Task[float]:
    """A number that the problem's objective never exceeds. It may be infinite."""
    ascent = _quietly(Ascent)(problem)
    for _ in range(MIXING_STEPS):
        yield
        _quietly(ascent.step)()
    certificate = Certificate(problem)
    for layer, conics in zip(problem.layers, ascent.conics, strict=True):
        yield
        _quietly(certificate.add)(layer, conics)
    for _ in range(SETTLING_STEPS):
        yield
        multipliers = _quietly(ascent.step)(certificate.conics)
    for surplus in SURPLUSES:
        yield
        if (bound := _quietly(certificate.bound)(_raised(multipliers, certificate.scales, surplus))) < np.inf:
            return bound
    return np.inf


@_quietly
def _raised(multipliers: list[np.ndarray], scales: list[np.ndarray], surplus: float) -> list[np.ndarray]:
    """Each is lifted off zero and scaled up; earlier layers by more, since they must outweigh the later ones."""
    lift = surplus * multipliers[0].sum() / sum(map(len, multipliers))  # all together cost that share of the box's
    return [
        (own + lift / scale**2) * (1 + surplus) ** (len(multipliers) - place)
        for place, (own, scale) in enumerate(zip(multipliers, scales, strict=True))
    ]

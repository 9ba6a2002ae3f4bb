"""How far a comparison in a property may be loosened: never by much against the span of what it compares."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from itertools import pairwise
from weakref import WeakKeyDictionary

import numpy as np

from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.expressions.evaluate import Evaluator
from whirlweb.core.spec.expressions.syntax import Expr, walk
from whirlweb.core.system.model import Model
from whirlweb.core.system.random_states import Sampler
from whirlweb.core.system.replay import completed

TOLERANCES = (0.0, 1e-6, 1e-4)  # tried in turn, when all that is left of a counterexample is the property's boundary
SHARE_OF_SPAN = 1e-4  # the most, so that a tolerance cannot swallow a property about tiny values
SAMPLES = 32  # states; a span that they underestimate only makes the tolerance smaller

_limits: WeakKeyDictionary[Model, dict[tuple[Expr, Expr], np.ndarray]] = WeakKeyDictionary()
_narrower: WeakKeyDictionary[Model, Model] = WeakKeyDictionary()


def keep_tolerances(model: Model, wider: Model) -> Model:
    """A proof for the wider system is to carry over, so it may loosen no more than one for the model itself."""
    _narrower[wider] = model
    return wider


def allowed_tolerance(model: Model, left: Expr, right: Expr, wanted: float) -> np.ndarray:
    """For each element of a comparison. It is the same in every state, as induction needs."""
    model = _narrower.get(model, model)
    known = _limits.setdefault(model, {})
    if (left, right) not in known:
        with np.errstate(divide="ignore"):
            known[left, right] = 10 ** np.floor(np.log10(SHARE_OF_SPAN * _span(model, left, right)))
    return np.minimum(known[left, right], wanted)


def tolerance_used(model: Model, conditions: Iterable[Expr], wanted: float) -> float:
    """The most that any comparison in the conditions was in fact loosened by."""
    own, known = set(walk(*conditions)), _limits.get(_narrower.get(model, model), {})
    limits = [limit.max() for pair, limit in known.items() if own.issuperset(pair)]
    return float(f"{min(wanted, max(limits, default=0)):.3g}")


def _span(model: Model, left: Expr, right: Expr) -> np.ndarray:
    """Of the wider side, over random states within the ranges and the plain bounds that `assume` sets."""
    sampler = Sampler(model, model.any_state, np.random.default_rng(0))
    guesses = (next(sampler.guesses(None)) for _ in range(SAMPLES))
    states = [completed(model, model.any_state, guess, None) for guess in guesses]
    seen = []
    for pair in pairwise(states):
        with suppress(SpecError):  # an index that only an assumption keeps in bounds
            seen.append(np.broadcast_arrays(*map(Evaluator(*pair), (left, right))))
    if not seen:
        return np.zeros(())
    values = np.ma.masked_invalid(np.array(seen, dtype=float))
    return np.ma.filled((values.max(axis=0) - values.min(axis=0)).max(axis=0), 0)

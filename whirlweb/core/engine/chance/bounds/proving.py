"""Runs the provers of bounds on one claim."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

from whirlweb.core.engine.chance.bounds.markov import follow_the_distribution
from whirlweb.core.engine.chance.bounds.noisy_sets import carry_a_cloud
from whirlweb.core.engine.chance.bounds.phases import Unsuited
from whirlweb.core.engine.chance.bounds.question import Question, question_of
from whirlweb.core.engine.chance.bounds.worst_case import prove_for_every_draw, prove_most_starts
from whirlweb.core.engine.chance.progress import ChanceProgress
from whirlweb.core.engine.context import Context
from whirlweb.core.engine.episodes import MOST_NETWORK_TERMS
from whirlweb.core.runtime.tasks import Task, after, first
from whirlweb.core.spec.model import Property
from whirlweb.core.system.model import Model

# A prover gives `progress` sound bounds, and returns or raises Unsuited once it has no more to offer.
Prover = Callable[[Question, ChanceProgress], Task[None]]

# With their shares of the time. The quick ones soon end where they cannot help, so the others wait a while for that.
QUICK_PROVERS: dict[Prover, float] = {follow_the_distribution: 8, carry_a_cloud: 4}
SLOW_PROVERS: dict[Prover, float] = {prove_for_every_draw: 1, prove_most_starts: 1}
HEAD_START_SECONDS = 5.0


def prove_bounds(context: Context, model: Model, claim: Property, progress: ChanceProgress) -> Task[None]:
    """Gives `progress` the bounds that any prover finds."""
    if model.network.circuit.terms > MOST_NETWORK_TERMS:
        return
    question, running = (yield from question_of(context, model, claim)), set(QUICK_PROVERS)
    if question is None:
        return

    def run(prover: Prover) -> Task[None]:
        with suppress(Unsuited):
            yield from prover(question, progress)
        running.discard(prover)

    tasks = {run(prover): share for prover, share in QUICK_PROVERS.items()}
    for prover, share in SLOW_PROVERS.items():
        tasks[after(HEAD_START_SECONDS, run(prover), unless=lambda: not running)] = share
    yield from first(tasks)

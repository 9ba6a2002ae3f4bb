"""Runs one prover of bounds alone, with no sampling beside it."""

from contextlib import suppress
from pathlib import Path

from whirlweb.core.engine.chance.bounds.phases import Unsuited
from whirlweb.core.engine.chance.bounds.question import question_of
from whirlweb.core.engine.chance.progress import ChanceProgress, allowed_by
from whirlweb.core.engine.context import Context
from whirlweb.core.engine.goals.forms import goal_of
from whirlweb.core.engine.goals.watches import watch_for
from whirlweb.core.engine.options import Options
from whirlweb.core.runtime.scheduler import Scheduler
from whirlweb.core.runtime.tasks import Budget, until
from whirlweb.core.solvers.available import installed, pool
from whirlweb.core.solvers.cascade import Solver
from whirlweb.core.spec.document import spec_from_mapping
from whirlweb.core.system.binder import Binder
from whirlweb.core.system.loading import network_for

IDENTITY = Path(__file__).parents[2] / "cases" / "identity.onnx"


def chance_by(prover, document, claim, network=IDENTITY):
    """What the prover has shown of the chance of failing, once it has ended or settled the claim."""
    spec = spec_from_mapping(document | {"properties": {"claim": claim}})
    model, bound_claim = Binder(spec, network_for(spec, network), "claim", {}).at({})
    progress = ChanceProgress(watch_for(goal_of(model, bound_claim)), allowed_by(bound_claim.probability))
    scheduler = Scheduler(budget := Budget.of(Options.timeout), pool)
    context = Context(Solver(scheduler, installed()), budget, Options())

    def prove():
        if not (question := (yield from question_of(context, model, bound_claim))):
            return
        with suppress(Unsuited):
            yield from until(lambda: progress.verdict != "unknown", prover(question, progress))

    list(scheduler.drive(prove()))
    return progress.chance()

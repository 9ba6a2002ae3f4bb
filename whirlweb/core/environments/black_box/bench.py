"""What every test of one property shares."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from whirlweb.core.engine.options import Options
from whirlweb.core.environments.black_box.claims.question import Questions
from whirlweb.core.environments.black_box.episodes.batches import Batch, Request, Runner
from whirlweb.core.environments.black_box.running.workers import Workers
from whirlweb.core.environments.black_box.simulator import RealSimulator
from whirlweb.core.runtime.scheduler import usable_cores
from whirlweb.core.runtime.tasks import Budget

PATIENCE_SHARE = 0.2  # of the time limit: a step that takes longer has hung
LEAST_PATIENCE_SECONDS = 1.0
MOST_PATIENCE_SECONDS = 60.0


@dataclass(frozen=True, eq=False)
class Bench:
    """A simulator, a property at any choice of parameters, and the limits of its check."""

    simulator: RealSimulator
    questions: Questions
    options: Options
    budget: Budget  # of the whole property

    @property
    def patience(self) -> float:
        """The seconds that one step of the simulator may take."""
        return min(max(PATIENCE_SHARE * self.options.timeout, LEAST_PATIENCE_SECONDS), MOST_PATIENCE_SECONDS)

    @cached_property
    def workers(self) -> Workers[Request, Batch]:
        """One for each core. Each starts when it is first needed."""
        count = 1 if self.questions.interface.habits.is_alone else usable_cores()
        return Workers(Runner(self.questions, self.simulator.make).run, count, self.patience)

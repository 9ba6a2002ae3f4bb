"""The last stage: Marabou raced against HiGHS. A `sat` counts only once a point near it checks out on numbers."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from whirlweb.core.runtime.scheduler import Job, Scheduler, Share
from whirlweb.core.runtime.tasks import IDLE, Budget, Task
from whirlweb.core.solvers.attack import Attack
from whirlweb.core.solvers.available import BACKENDS
from whirlweb.core.solvers.bounds.margins import Margins
from whirlweb.core.solvers.milp.encoding import Encoding, NoProgram
from whirlweb.core.solvers.milp.program_builder import OutOfScale
from whirlweb.core.solvers.query import Answer, Boundary, Sat, Unknown, Unsat
from whirlweb.core.solvers.target import Target

# If no point on their boundary is a witness, strict comparisons are asked to hold by this much of their span, or of 1.
SPARE_SHARES = (1e-4, 1e-6)
CUTS_PER_ROUND = 8  # at the worst misses; each cut adds a switch to the program
MOST_ROUNDS = 200  # of cutting, after which the enclosures are plainly not closing in
OBJECTION_SECONDS = 0.02  # that the other solver gets to contradict an `unsat`
OBJECTION_TO_MARABOU = 0.25  # and as long again as it took, since it is known to be wrong at times
MARABOU_MEGABYTES = 450  # on a deep closed loop it gains gigabytes a minute, so beside HiGHS it is stopped here
CLIMB_STEPS = 20  # few, only to move a solver's point off the boundary
CLIMB_STEP_WIDTHS = 0.05  # of the box


@dataclass(frozen=True, eq=False)
class _Near:
    """A solver's point that is no witness."""

    values: np.ndarray
    solver: str


@dataclass(frozen=True, eq=False)
class Race:
    """The native solvers on one target, side by side."""

    solvers: Sequence[str]
    scheduler: Scheduler
    share: Share
    trouble: list[str]  # what the user should hear about the solvers
    target: Target
    attack: Attack
    accepts: Callable[[np.ndarray], bool]

    def solve(self, margins: Margins) -> Task[Answer]:
        """The first answer that holds up.

        Where a solution strays from a curve, its enclosure is cut and they run again.
        """
        cuts: dict[tuple[int, int], list[float]] = {}
        try:
            for _ in range(MOST_ROUNDS):
                encoding = Encoding(self.target, margins, cuts)
                if not isinstance(outcome := (yield from self._run(encoding)), _Near):
                    return outcome
                if not (misses := sorted(encoding.misses(outcome.values), reverse=True)):
                    break
                for _, place, argument in misses[:CUTS_PER_ROUND]:
                    cuts.setdefault(place, []).append(argument)
            else:
                return Unknown("the enclosures of the non-linear functions stayed too loose")
            for spare in SPARE_SHARES:
                inner = yield from self._run(Encoding(self.target, margins, cuts, spare))
                if isinstance(inner, Sat | Unknown):
                    return inner
        except OutOfScale:
            return Unknown("some values have no bounds small enough for a solver")
        except NoProgram as refusal:
            return Unknown(str(refusal))
        return Boundary(outcome.solver)

    def _run(self, encoding: Encoding) -> Task[Sat | Unsat | Unknown | _Near]:
        started = time.monotonic()
        outcome: Unsat | Unknown | _Near = Unknown("no solver is installed")
        patience = Budget.of(np.inf)
        with ExitStack() as stack:
            jobs = self._start(stack, encoding)
            while jobs and not patience.spent:
                if not (name := next((name for name, job in jobs.items() if job.done), None)):
                    yield IDLE
                    continue
                job, elapsed = jobs.pop(name), time.monotonic() - started
                if not job.failure and job.result is None:
                    continue
                if job.failure or job.result.status in ("unknown", "declined"):
                    failure = f"{BACKENDS[name].title} gave no answer: {job.failure or job.result.reason}"
                    if job.failure or job.result.status == "unknown":
                        self.trouble.append(f"{failure}.")
                    outcome = Unknown(failure) if isinstance(outcome, Unknown) else outcome
                elif job.result.status == "unsat":
                    outcome = Unsat(name)
                    patience = Budget.of(OBJECTION_TO_MARABOU + elapsed if name == "marabou" else OBJECTION_SECONDS)
                elif (point := (yield from self._witness(encoding.point(job.result.values)))) is not None:
                    if isinstance(outcome, Unsat):
                        self._contradicted(outcome.solver, name)
                    return Sat(point, name)
                elif job.result.polished:  # a true point of the closure, whatever the other solver says
                    return _Near(job.result.values, name)
                elif not isinstance(outcome, Unsat):
                    outcome = _Near(job.result.values, name)
        return outcome

    def _start(self, stack: ExitStack, encoding: Encoding) -> dict[str, Job]:
        """A job for each solver, which ends when the stack is left."""
        jobs = {}
        for name in self.solvers:
            backend = BACKENDS[name]
            job = self.scheduler.job(backend.solve, encoding.program, lane=self.share, weight=backend.weight)
            jobs[name] = stack.enter_context(job)
        if len(jobs) > 1 and "marabou" in jobs:
            jobs["marabou"].most_megabytes = MARABOU_MEGABYTES
        return jobs

    def _witness(self, start: np.ndarray) -> Task[np.ndarray | None]:
        repaired = self.attack.repair(start)
        starts = np.tile(self.target.inside(start if repaired is None else repaired), (2, 1))
        found = yield from self.attack.climb(starts, CLIMB_STEPS, CLIMB_STEP_WIDTHS)
        candidates = found[:1] if repaired is None else np.vstack([found[:1], repaired])
        return self.attack.witness(candidates, self.accepts)

    def _contradicted(self, wrong: str, right: str) -> None:
        self.trouble.append(
            f"{BACKENDS[wrong].title} ruled out a case that {BACKENDS[right].title} then found. The numbers decided."
        )

"""Several lines of work in one thread.

A task is a generator that yields often: `None` after a slice of work, `IDLE` when it waits for something else, or a
message for whoever drives it. Closing a task stops its child processes.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import Any, TypeVar

T = TypeVar("T")
Task = Generator[Any, None, T]
Weight = float | Callable[[], float]  # a function where it changes as the work goes on
IDLE = object()


@dataclass(frozen=True)
class Budget:
    """A deadline, which a cancel can bring forward."""

    deadline: float
    cancelled: Callable[[], bool] = lambda: False

    @staticmethod
    def of(seconds: float, cancelled: Callable[[], bool] = lambda: False) -> Budget:
        """A budget that ends so many seconds from now."""
        return Budget(time.monotonic() + seconds, cancelled)

    @property
    def left(self) -> float:
        """The seconds until the deadline, which are negative after it."""
        return self.deadline - time.monotonic()

    @property
    def spent(self) -> bool:
        """Whether the deadline has passed, or the work was cancelled."""
        return self.left <= 0 or self.cancelled()

    def at_most(self, seconds: float) -> Budget:
        """This budget, ending no later than so many seconds from now."""
        return Budget.of(min(seconds, self.left), self.cancelled)


def first(tasks: Mapping[Task[T | None], Weight]) -> Task[T | None]:
    """The first result that is not None. Each task gets time in proportion to its weight, and the rest are closed.

    A task saves up no time by waiting. Else one with a large weight would shut the others out for seconds on waking.
    """
    used = dict.fromkeys(tasks, 0.0)
    try:
        while used:
            signal = IDLE
            in_turn = sorted(used, key=used.__getitem__)
            for place, task in enumerate(in_turn):
                started = time.perf_counter()
                try:
                    signal = next(task)
                except StopIteration as end:
                    if end.value is not None:
                        return end.value
                    del used[task]
                    signal = None
                    break
                weight, used_before = tasks[task], used[task]
                used[task] += (time.perf_counter() - started) / (weight() if callable(weight) else weight)
                if signal is not IDLE:
                    used |= dict.fromkeys(in_turn[:place], used_before)  # those that were passed over, as they wait
                    break
            yield signal
        return None
    finally:
        for task in tasks:
            task.close()


def beside(main: Task[T | None], helper: Task[T | None]) -> Task[T | None]:
    """The first result that is not None, but the helper gets no longer than the main task takes."""
    ended = []

    def watched() -> Task[T | None]:
        result = yield from main
        ended.append(True)
        return result

    return first({watched(): 1, until(lambda: bool(ended), helper): 1})


def until(stop: Callable[[], bool], task: Task[T]) -> Task[T | None]:
    """The task's result, or None if it has to stop first."""
    with closing(task):
        while not stop():
            try:
                signal = next(task)
            except StopIteration as end:
                return end.value
            yield signal
    return None


def finished(task: Task[T]) -> T:
    """Runs a task that waits for nothing."""
    while True:
        try:
            next(task)
        except StopIteration as end:
            return end.value


def timed(task: Task[T], took: Callable[[float], None]) -> Task[T]:
    """The task's result. `took` is told the seconds of each of its turns."""
    with closing(task):
        while True:
            started = time.perf_counter()
            try:
                signal = next(task)
            except StopIteration as end:
                return end.value
            finally:
                took(time.perf_counter() - started)
            yield signal


def within(budget: Budget, task: Task[T]) -> Task[T | None]:
    """The task's result, or None if the budget is spent first."""
    return until(lambda: budget.spent, task)


def wait_for(ready: Callable[[], bool]) -> Task[None]:
    """A task that is idle until `ready` says so."""
    while not ready():
        yield IDLE


def after(seconds: float, task: Task[T], *, unless: Callable[[], bool] = lambda: False) -> Task[T]:
    """The task, begun after a delay that gives those beside it a head start. `unless` cuts the delay short."""
    delay = Budget.of(seconds)
    yield from wait_for(lambda: delay.spent or unless())
    return (yield from task)

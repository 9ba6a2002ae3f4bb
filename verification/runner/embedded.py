"""The runner inside the server: a thread for each run at once, each of which only watches its child."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from django.conf import settings
from django.db import connection

from verification.runner import queue
from verification.runner.dispatch import work_arrived
from verification.runner.supervisor import work_off_queue

logger = logging.getLogger(__name__)

LOOK_EVERY = 1.0  # seconds


@contextmanager
def running() -> Iterator[None]:
    """On leaving, unfinished runs go back to the queue."""
    stopping = threading.Event()

    def work() -> None:
        work_arrived.clear()
        work_off_queue(stopping)
        if not stopping.is_set():
            work_arrived.wait(LOOK_EVERY)

    def recover() -> None:
        queue.recover_lapsed()
        stopping.wait(LOOK_EVERY)

    threads = [keep_doing(step, stopping) for step in (recover, *[work] * settings.WHIRL_SLOTS)]
    try:
        yield
    finally:
        stopping.set()
        work_arrived.set()
        for thread in threads:
            thread.join()


def keep_doing(step: Callable[[], None], stopping: threading.Event) -> threading.Thread:
    """A thread that outlasts any failure, such as a database that restarts."""

    def repeat() -> None:
        while not stopping.is_set():
            try:
                step()
            except Exception:
                logger.exception("The runner will try again")
                connection.close()
                stopping.wait(LOOK_EVERY)
        connection.close()

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    return thread

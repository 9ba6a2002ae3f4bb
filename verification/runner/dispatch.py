"""Tells runners that the queue has grown. This only saves time: they also look for themselves."""

import logging
import threading

from django.conf import settings

logger = logging.getLogger(__name__)

work_arrived = threading.Event()


def announce(count: int) -> None:
    if settings.REDIS_URL:
        # From a thread, so that no page waits for a Redis that is down.
        threading.Thread(target=call_workers, args=[count], daemon=True).start()
    else:
        work_arrived.set()


def call_workers(count: int) -> None:
    from verification.runner.broker import WORK, app  # Celery is an optional dependency

    try:
        for _ in range(min(count, 64)):
            app.send_task(WORK, ignore_result=True, expires=60, retry=False)
    except Exception as error:
        logger.warning("Could not reach the workers: %s", error)

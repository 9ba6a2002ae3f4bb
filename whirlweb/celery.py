"""The Celery worker: it takes runs from the queue whenever the broker says that there are some."""

import os
import socket
import threading

from celery import signals
from django.conf import settings
from django.db import connection

from verification.runner import dispatch, queue
from verification.runner.broker import WORK, app
from verification.runner.embedded import LOOK_EVERY, keep_doing
from verification.runner.supervisor import work_off_queue
from whirlweb.common import sandbox

_stopping = threading.Event()
_busy: set[int] = set()


@app.task(name=WORK)
def work() -> None:
    _busy.add(threading.get_ident())
    try:
        work_off_queue(_stopping)
    finally:
        _busy.discard(threading.get_ident())
        connection.close()


def start_worker() -> None:
    sandbox.warm_up()
    signals.worker_shutting_down.connect(lambda **_: _stopping.set(), weak=False)
    keep_doing(_look_after_queue, _stopping)
    # Threads are enough, since each only watches a child process.
    app.worker_main(
        [
            "--quiet",
            "worker",
            "--pool=threads",
            f"--concurrency={settings.WHIRL_SLOTS}",
            f"--hostname=whirl-{os.getpid()}@{socket.gethostname()}",
            "--without-gossip",
            "--without-mingle",
            "--without-heartbeat",
        ]
    )


def _look_after_queue() -> None:
    queue.recover_lapsed()
    if len(_busy) < settings.WHIRL_SLOTS and queue.waiting().exists():
        dispatch.call_workers(1)
    _stopping.wait(LOOK_EVERY)

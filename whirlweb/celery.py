"""Celery carries only the news that there is work. Which run, and whether it is done, is the database's business,
so a message that is lost or delivered twice does no harm."""

import os
import socket
import threading

from celery import Celery, signals
from django.conf import settings
from django.db import connection

from verification.runner import dispatch, queue
from verification.runner.embedded import LOOK_EVERY, keep_doing
from verification.runner.supervisor import work_off_queue
from whirlweb import sandbox

app = Celery("whirlweb", broker=settings.REDIS_URL, fixups=[])
app.conf.update(
    task_default_queue="whirl",
    task_ignore_result=True,
    broker_connection_max_retries=None,
    broker_connection_retry_on_startup=True,
    worker_disable_prefetch=True,  # a busy worker must leave messages to an idle one
    worker_enable_remote_control=False,
    worker_hijack_root_logger=False,
)

_stopping = threading.Event()
_busy: set[int] = set()


@app.task(name="whirl.work")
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

"""Sees one leased run to its end: starts the child, stores what it reports, and enforces the limits."""

import logging
import threading
import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing
from pathlib import Path
from typing import Any

from django.conf import settings
from django.db import Error as DatabaseError
from django.db import connection

from networks.services import local_path
from verification.bindings import pinned_files
from verification.models import Run
from verification.runner import endings, queue
from verification.runner.queue import Lease, Message
from whirlweb.common import limits
from whirlweb.common.errors import Refused
from whirlweb.common.sandbox import Child, ChildDied
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.runtime.deferred import Deferred
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.system.other_files import OtherFiles

logger = logging.getLogger(__name__)

JOB = Deferred("verification.runner.job", "verify")
HEARTBEAT = 0.5  # seconds; also the longest that a cancel goes unnoticed
FLUSH = 0.2  # progress is gathered this long, so that a fast ladder is not one transaction for each rung
GRACE = 60.0  # for loading the network; after that the engine keeps its own time limit


def work_off_queue(stopping: threading.Event) -> None:
    while not stopping.is_set() and (lease := queue.take()):
        supervise(lease, stopping)


def supervise(lease: Lease, stopping: threading.Event) -> None:
    run = lease.run
    try:
        files = _fetch(lease)
        question = (run.revision.text, *files, run.output, run.property_name, run.overrides, run.engine_options)
        earlier = endings.findings_of(run).probes
        with Child(JOB, *question, earlier, megabytes=limits.RUN_MEGABYTES, niceness=settings.WHIRL_NICENESS) as child:
            _follow(lease, child, stopping)
    except (SpecError, NetworkError) as error:
        lease.finish(endings.bad_input(run, str(error)), Run.Failure.INPUT)
    except Refused as error:
        lease.finish(endings.no_network(run, str(error)), Run.Failure.INPUT)
    except MemoryError:
        lease.finish(endings.out_of_memory(run), Run.Failure.MEMORY)
    except ChildDied:
        lease.lose()
    except DatabaseError:
        raise  # nothing can be stored now; the lease will lapse and the run be queued again
    except Exception as error:
        logger.exception("Run %s failed", run.pk)
        lease.finish(endings.crashed(run, error), Run.Failure.CRASH)


def _fetch(lease: Lease) -> tuple[Path, OtherFiles]:
    """A download from remote storage may take longer than a lease lasts."""
    pins = lease.run.pinned

    def fetch() -> tuple[Path, OtherFiles]:
        with closing(connection):  # the storage may be the database, and this thread's connection must go back
            return local_path(lease.run.network), pinned_files(pins)

    with ThreadPoolExecutor(1) as pool:
        download = pool.submit(fetch)
        while wait([download], HEARTBEAT).not_done:
            lease.renew()
        return download.result()


def _follow(lease: Lease, child: Child, stopping: threading.Event) -> None:
    run, journal = lease.run, _Journal(lease)
    try:
        while not stopping.is_set() and child.seconds <= run.engine_options.timeout + GRACE:
            message = child.receive(FLUSH) or {}
            if message.get("type") == "finished":
                return lease.finish(endings.completed(run, message["result"]), events=journal.take())
            journal.note(message)
            if journal.is_due and not journal.store():
                return None
    finally:
        if journal.pending:  # however it ends, nothing that was reported is lost
            journal.store()
    return lease.give_back() if stopping.is_set() else lease.finish(endings.out_of_time(run))


class _Journal:
    """What the child has reported, on its way to the database."""

    def __init__(self, lease: Lease) -> None:
        self._lease, self._stored_at = lease, time.monotonic()
        self._events = self._traces = 0
        self.pending: list[Message] = []

    @property
    def is_due(self) -> bool:
        return time.monotonic() - self._stored_at >= (FLUSH if self.pending else HEARTBEAT)

    def note(self, message: Message) -> None:
        run = self._lease.run
        match message:
            case {"type": "loaded", "shape": shape, "versions": versions}:
                run.shape = shape
                self.store(shape=shape, versions=versions)
            case {"type": "decided", "result": result}:
                run.result = result
                self.pending.append({"type": "decided", "verdict": result["verdict"]})
                self.store(result=result)
            case {"type": kind}:
                if kind == "cleared":
                    run.cleared = message["states"]
                self._events += 1
                self._traces += bool(message.get("trace"))
                if message.get("trace") and self._traces > limits.RUN_TRACES:
                    message["trace"] = None
                if self._events <= limits.RUN_EVENTS or kind in ("probed", "covered"):
                    self.pending.append(message)

    def take(self) -> list[Message]:
        """The events that are not stored yet, for the caller to store."""
        events, self.pending = self.pending, []
        return events

    def store(self, **fields: Any) -> bool:
        """Also renews the lease. False means stop."""
        self._stored_at = time.monotonic()
        return self._lease.renew(self.take(), cleared=self._lease.run.cleared, **fields)

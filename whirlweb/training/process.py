"""The training's end of the worker process."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from whirlweb.core.runtime.forkserver import PACKAGE_ROOT
from whirlweb.core.runtime.threads import ONE_THREAD
from whirlweb.core.spec.document import Spec, VnnlibSpec
from whirlweb.training.reports import Report

LEAVING_SECONDS = 5.0  # for the worker to cancel its run
NICENESS = 15  # where cores are short, training comes first. It is set before the imports, which are most of the work.
_START = (
    f"import os, sys; os.nice({NICENESS}); sys.path.append(sys.argv[1]); "
    "from whirlweb.training.worker import main; main()"
)


class Worker:
    """The process, and the thread that hears its reports."""

    def __init__(self, spec: Spec, settings: Mapping[str, Any], arrived: deque[Report | None]) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="whirl-training-")).absolute()
        self.steps: deque[int] = deque()  # handed over, and not yet reported
        self.idle = threading.Event()
        self.idle.set()
        self.has_ended = self._is_stopping = False
        self._arrived, self._lock = arrived, threading.Lock()
        # A copy, so that all checkpoints are asked the same even if the file is edited meanwhile.
        name = f"{spec.property_names[0]}.vnnlib" if isinstance(spec, VnnlibSpec) else Path(spec.source).name
        (copy := self.folder / (name or "spec.yaml")).write_bytes(spec.content)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, str(PACKAGE_ROOT)],  # -P: no imports from the training's folder
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | ONE_THREAD,
            # Ctrl-C is for the training to answer. In a session of its own, Linux would ignore its low priority.
            process_group=0,
        )
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()
        self._write({**settings, "spec": str(copy), "source": spec.source, "folder": str(self.folder)})

    def send(self, job: Mapping[str, Any]) -> None:
        with self._lock:
            self._write(job)
            self.steps.append(job["step"])
            self.idle.clear()

    def stop(self) -> None:
        self._is_stopping = True
        with suppress(OSError):
            self._write(None)  # closing would not do: a forked environment may hold the pipe open too
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(LEAVING_SECONDS)
        self._process.kill()
        self._process.wait()
        self._listener.join(LEAVING_SECONDS)
        with suppress(OSError):
            assert self._process.stdin
            self._process.stdin.close()
        shutil.rmtree(self.folder, ignore_errors=True)

    def _write(self, message: object) -> None:
        assert self._process.stdin
        self._process.stdin.write(json.dumps(message).encode() + b"\n")
        self._process.stdin.flush()

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout as lines, suppress(ValueError):  # the last line of a killed worker may be cut short
            for fields in map(json.loads, lines):
                with self._lock:
                    self._arrived.append(Report(**fields) if fields else None)
                    self.steps.popleft()
                    if not self.steps:
                        self.idle.set()
        with self._lock:
            if not self._is_stopping:
                self._arrived.extend(Report(step, error="The process that verifies it died.") for step in self.steps)
            self.has_ended = True
            self.idle.set()

"""The process that verifies checkpoints. It reads its settings and then jobs, and writes reports, as lines of JSON.

It ends at a `null` or when its input does, so it never outlives the training, and it cancels what it was doing.
"""

import json
import os
import shutil
import sys
import tempfile
import threading
from dataclasses import asdict, replace
from itertools import count
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from whirlweb.api import Result, Verifier
from whirlweb.core.environments.black_box.sending import unpacked
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.results.events import Finished
from whirlweb.core.results.figures import figures_of
from whirlweb.core.results.result import HOLDING, as_json
from whirlweb.core.spec.document import read_spec
from whirlweb.core.spec.errors import SpecError
from whirlweb.remote.errors import ServerError
from whirlweb.training.reports import Report

Json = dict[str, Any]


def main() -> None:
    """Verifies each job that comes in, until there are no more."""
    reports = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)  # whatever a library prints must not be taken for a report
    settings = json.loads(sys.stdin.readline())
    os.chdir(settings["spec_folder"])  # the spec is a copy, and the files that it names lie beside the original
    jobs: SimpleQueue[Json | None] = SimpleQueue()
    orphaned = threading.Event()

    def listen() -> None:
        while job := json.loads(sys.stdin.readline() or "null"):
            jobs.put(job)
        orphaned.set()
        jobs.put(None)

    threading.Thread(target=listen, daemon=True).start()
    while job := jobs.get():
        report = _verify(settings, job, orphaned) if jobs.empty() else None  # else a later checkpoint is waiting
        if orphaned.is_set():
            break
        if report and _holds(report) and settings["keep"]:
            report = _keep(report, Path(job["policy"]), Path(settings["keep"]))
        shutil.rmtree(Path(job["policy"]).parent, ignore_errors=True)
        print(json.dumps(report and asdict(report)), file=reports)
    shutil.rmtree(settings["folder"], ignore_errors=True)


def _verify(settings: Json, job: Json, orphaned: threading.Event) -> Report:
    report = Report(job["step"])
    filing = {"step": job["step"], "reward": job["reward"]} if settings["verifier"]["series"] else {}
    try:
        spec = read_spec(settings["spec"])
        verifier = Verifier(spec, job["policy"], statistics=job["statistics"], **settings["verifier"], **filing)
        env = unpacked(settings["simulator"]) if settings["simulator"] else None
        for name in settings["properties"]:
            *_, finished = verifier.events(name, env=env, cancelled=orphaned.is_set, **settings["check"])
            assert isinstance(finished, Finished) and isinstance(finished.result, Result)
            result = finished.result
            figures = figures_of(as_json(result)) | {"url": result.url}
            report.verdicts[name], report.summaries[name] = result.verdict, result.summary
            if result.warnings:
                report.warnings[name] = [warning.message for warning in result.warnings]
            tables: Json = {"failure_rate": report.failure_rates, "limit": report.limits, "url": report.urls}
            for key, table in tables.items():
                if figures[key] is not None:
                    table[name] = figures[key]
            if orphaned.is_set():
                break
    except (SpecError, NetworkError, ServerError) as error:
        # The user knows their own file, and not our copy of it.
        return replace(report, error=str(error).replace(settings["spec"], settings["source"] or "The spec"))
    except Exception as error:
        return replace(report, error=f"whirlweb itself failed: {error!r}")
    return report


def _holds(report: Report) -> bool:
    """Whether every property was checked, and is proved or likely."""
    return report.error is None and bool(report.verdicts) and set(report.verdicts.values()) <= set(HOLDING)


def _keep(report: Report, policy: Path, keep: Path) -> Report:
    """In a folder that appears whole, so that a policy is never found beside another's statistics."""
    try:
        keep.mkdir(parents=True, exist_ok=True)
        partial = Path(tempfile.mkdtemp(prefix=".partial-", dir=keep))
        shutil.copytree(policy.parent, partial, dirs_exist_ok=True)
        # One that an earlier training left at this step stays as it is.
        names = (f"step_{report.step}{f'_{number}' if number > 1 else ''}" for number in count(1))
        kept = partial.rename(next(keep / name for name in names if not (keep / name).exists()))
    except OSError as error:
        return replace(report, error=f"It is proved, but could not be kept in {keep}: {error}")
    return replace(report, kept=str(kept / policy.name))

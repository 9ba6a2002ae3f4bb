"""The training loop's side: it saves a checkpoint, tells the worker, and goes on."""

from __future__ import annotations

import atexit
import logging
import shutil
import sys
import tempfile
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, Self, Unpack

from whirlweb.api import NO_SIMULATOR_ON_A_SERVER, Parameters, Settings, StrPath, options_of, spec_and_folder
from whirlweb.core.environments.black_box.sending import packed
from whirlweb.core.environments.black_box.simulator import RealSimulator
from whirlweb.core.policies.declaration import Declaration
from whirlweb.core.policies.formats.source import NO_STATISTICS
from whirlweb.core.policies.formats.weights.files import TIANSHOU_FILE
from whirlweb.core.policies.loading import statistics_file
from whirlweb.core.results.result import as_json
from whirlweb.core.spec.document import Spec
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.system.named_files import other_files
from whirlweb.remote.connection import Connection, checked_address, checked_token
from whirlweb.remote.errors import NoAnswerError
from whirlweb.training.process import Worker
from whirlweb.training.reports import Report

logger = logging.getLogger("whirlweb")

Policy = StrPath | Callable[[Path], StrPath]  # a file, or a function that saves one in a folder and returns its path

SLACK_SECONDS = 60.0  # for each property beyond its time limit, when waiting at the end: loading, and a queue


class TrainingWatch:
    """Verifies each checkpoint that it is called with. Bad settings raise here; a later fault is only logged."""

    def __init__(
        self,
        spec: StrPath | Mapping[str, Any] | Spec,
        *,
        properties: Sequence[str] | None = None,
        parameters: Parameters | None = None,
        output: str | None = None,
        layers: str | None = None,
        activation: str | None = None,
        output_activation: str | None = None,
        networks: Mapping[str, StrPath] | None = None,
        env: Any = None,
        arguments: Parameters | None = None,
        server: str | None = None,
        token: str | None = None,
        series: str | None = None,
        keep: StrPath | None = None,
        log: Callable[[Report], object] | None = None,
        **settings: Unpack[Settings],
    ) -> None:
        spec, folder = spec_and_folder(spec)
        names = [properties] if isinstance(properties, str) else list(properties or spec.property_names)
        if not names:
            raise SpecError("There is nothing to check. Add a claim under 'properties'.", spec.place())
        spec.check_overrides(parameters or {}, names)
        values = {name: spec.override(name, value).tolist() for name, value in (parameters or {}).items()}
        if series is not None and (server is None or not series.strip()):
            raise ValueError("a series needs a name and a server")
        if arguments and env is None:
            raise ValueError("arguments are for the simulator, and need env")
        if env is not None and server is not None:
            raise ValueError(NO_SIMULATOR_ON_A_SERVER)
        remote = {} if server is None else {"server": checked_address(server), "token": checked_token(token)}
        others = {name: str(file.path.absolute()) for name, file in other_files(spec, folder, networks or {}).items()}
        weights = asdict(Declaration.of(layers, activation, output_activation))
        self._spec, self._log = spec, log
        self._longest_check = len(names) * (options_of(settings).timeout + SLACK_SECONDS)
        self._settings = {
            "properties": names,
            "spec_folder": str(folder.absolute()),
            "verifier": {"output": output, "networks": others, "series": series, **weights, **remote},
            "check": as_json({"parameters": values, **settings}),
            "simulator": None if env is None else packed(RealSimulator(env, arguments)),
            "keep": None if keep is None else str(Path(keep).absolute()),
        }
        if server is not None:
            try:
                Connection(server, token).check_token()
            except NoAnswerError as error:  # it may be back before the first checkpoint
                logger.warning("%s So the token could not be checked.", error)
        self._worker: Worker | None = None
        self._arrived: deque[Report | None] = deque()
        self._last_error: str | None = None
        self._logged_warnings: set[tuple[str, str]] = set()
        self.reports: list[Report] = []
        self.skipped = 0  # checkpoints that came while an earlier one was being verified
        self.kept: Path | None = None  # the latest policy of which every property was proved

    def __call__(
        self,
        policy: Policy,
        step: int,
        *,
        reward: float | None = None,
        statistics: StrPath | None = None,
        last: bool = False,
    ) -> bool:
        """Whether the checkpoint was taken. The `last` one is never skipped, but waits its turn."""
        self.collect()
        if self.is_busy and not last:
            self.skipped += 1
            return False
        try:
            self._hand_over(policy, int(step), reward, statistics)
        except Exception as error:
            self._arrived.append(Report(step, error=f"It could not be handed over: {type(error).__name__}: {error}"))
            self.collect()
            return False
        return True

    @property
    def is_busy(self) -> bool:
        return self._worker is not None and not self._worker.idle.is_set()

    def collect(self) -> None:
        """Takes in the reports that have arrived, and gives each to `log`, in the caller's own thread."""
        while self._arrived:
            if (report := self._arrived.popleft()) is None:
                self.skipped += 1
                continue
            self.reports.append(report)
            if report.kept:
                if self.kept:
                    shutil.rmtree(self.kept.parent, ignore_errors=True)
                self.kept = Path(report.kept)
            if report.error and report.error != self._last_error:
                logger.warning("The checkpoint at step %s has no full result. %s", report.step, report.error)
            self._last_error = report.error
            self._log_warnings(report)
            try:
                if self._log:
                    self._log(report)
            except Exception:
                logger.exception("The report of step %s could not be logged.", report.step)

    def finish(self, wait: float | None = None) -> list[Report]:
        """Waits for what was handed over, for `wait` seconds at most, cancels the rest, and returns every report."""
        if worker := self._worker:
            atexit.unregister(self._at_exit)
            try:
                if not worker.idle.wait(self._longest_check * len(worker.steps) if wait is None else wait):
                    logger.warning("Verification was stopped with a checkpoint unfinished.")
            finally:
                self._worker = None
                worker.stop()
        self.collect()
        return self.reports

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *details: object) -> None:
        self.finish(0 if kind else None)

    def _log_warnings(self, report: Report) -> None:
        """Each once, as most checkpoints of a training get the same."""
        for name, messages in report.warnings.items():
            for message in messages:
                if (name, message) not in self._logged_warnings:
                    self._logged_warnings.add((name, message))
                    logger.warning("At step %s, %s has a warning. %s", report.step, name, message)

    def _at_exit(self) -> None:
        has_failed = hasattr(sys, "last_value")  # the script ends by an exception or by Ctrl-C
        if self.is_busy and not has_failed:
            logger.warning("Waiting for the last checkpoint to be verified. Ctrl-C cancels it.")
        self.finish(0 if has_failed else None)

    def _hand_over(self, policy: Policy, step: int, reward: float | None, statistics: StrPath | None) -> None:
        if self._worker and self._worker.has_ended:
            self.finish(0)
        if self._worker is None:
            self._worker = Worker(self._spec, self._settings, self._arrived)
            atexit.register(self._at_exit)
        folder = Path(tempfile.mkdtemp(dir=self._worker.folder))
        try:
            path = Path(policy(folder) if callable(policy) else policy).absolute()
            if path.parent != folder:  # training will overwrite its own files
                statistics = statistics_file(path) if statistics is None else statistics
                path = _copied(path, folder)
            if statistics is not None and statistics != NO_STATISTICS:
                statistics = str(_copied_statistics(statistics, path))
            reward = None if reward is None else float(reward)
            self._worker.send({"policy": str(path), "step": step, "reward": reward, "statistics": statistics})
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise


def _copied_statistics(statistics: StrPath, policy: Path) -> Path:
    """A copy where it is found without being named, so that a checkpoint that is kept has it too."""
    if b"VecNormalize" not in Path(statistics).read_bytes():  # a state dict's, which is found under this name
        return Path(shutil.copyfile(statistics, policy.with_name(TIANSHOU_FILE)))
    (folder := policy.with_name(policy.stem)).mkdir(exist_ok=True)
    return Path(shutil.copyfile(statistics, folder / "vecnormalize.pkl"))


def _copied(path: Path, folder: Path) -> Path:
    if (weights := path.with_name(f"{path.name}.data")).is_file():  # where PyTorch's exporter puts them
        shutil.copy(weights, folder)
    return Path(shutil.copy(path, folder))

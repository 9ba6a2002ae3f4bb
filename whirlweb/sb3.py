"""The training callback for Stable-Baselines3. Only this module imports it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from statistics import fmean
from typing import Any

from whirlweb.api import StrPath
from whirlweb.core.spec.document import Spec
from whirlweb.training.reports import Report
from whirlweb.training.watch import TrainingWatch

try:
    from gymnasium.wrappers import NormalizeObservation
    from stable_baselines3.common.callbacks import BaseCallback
    from stable_baselines3.common.vec_env import VecEnvWrapper, VecNormalize
except ModuleNotFoundError as error:
    raise ModuleNotFoundError('whirlweb.sb3 needs Stable-Baselines3: pip install "whirlweb[sb3]"') from error

__all__ = ["VerifyCallback"]

# The logger's table shows this many letters of a key, and raises if two keys then look alike.
_SHOWN_LETTERS = len("whirl/") + 30


class VerifyCallback(BaseCallback):
    """Verifies the policy every `every` steps, and when `learn` ends. The other keywords are `TrainingWatch`'s."""

    def __init__(self, spec: StrPath | Mapping[str, Any] | Spec, *, every: int = 10_000, **settings: Any) -> None:
        super().__init__()
        if every < 1:
            raise ValueError("every must be at least 1")
        self._every, self._also_log = every, settings.pop("log", None)
        self._due = 0
        self.watch = TrainingWatch(spec, log=self._record, **settings)

    def finish(self, wait: float | None = None) -> list[Report]:
        """After `learn`: waits for the last checkpoint, and writes its figures to the log."""
        known = len(self.watch.reports)
        if len(reports := self.watch.finish(wait)) > known:
            self.logger.dump(self.model.num_timesteps)
        return reports

    def _on_training_start(self) -> None:
        self._schedule()

    def _on_step(self) -> bool:
        self.watch.collect()
        if self.model.num_timesteps >= self._due:
            self._hand_over(last=False)
            self._schedule()
        return True

    def _on_training_end(self) -> None:
        self._hand_over(last=True)

    def _schedule(self) -> None:
        self._due = (self.model.num_timesteps // self._every + 1) * self._every

    def _hand_over(self, *, last: bool) -> None:
        rewards = [episode["r"] for episode in self.model.ep_info_buffer or () if "r" in episode]
        statistics = None if self._normalisers() else "none"  # None: they are found beside the policy
        reward = fmean(rewards) if rewards else None
        self.watch(self._save, self.model.num_timesteps, reward=reward, statistics=statistics, last=last)

    def _normalisers(self) -> list[VecNormalize]:
        """Every wrapper that scales the observations. The model itself knows only of the outermost."""
        found, environment = [], self.model.get_env()
        while isinstance(environment, VecEnvWrapper):
            if isinstance(environment, VecNormalize) and environment.norm_obs:
                found.append(environment)
            environment = environment.venv
        return found

    def _save(self, folder: Path) -> Path:
        if len(normalisers := self._normalisers()) > 1:
            raise ValueError("several VecNormalize wrappers scale its observations, and only one can be verified")
        if any(self.training_env.env_is_wrapped(NormalizeObservation)):
            raise ValueError("NormalizeObservation keeps statistics that cannot be saved with it. Use VecNormalize")
        self.model.save(folder / "policy.zip")
        for normaliser in normalisers:
            (folder / "policy").mkdir()
            normaliser.save(str(folder / "policy" / "vecnormalize.pkl"))
        return folder / "policy.zip"

    def _record(self, report: Report) -> None:
        figures = report.as_figures() | {"whirl/skipped": self.watch.skipped}
        shown = Counter(key[:_SHOWN_LETTERS] for key in figures)
        for key, value in figures.items():
            self.logger.record(key, value, exclude=("stdout", "log") if shown[key[:_SHOWN_LETTERS]] > 1 else None)
        if self._also_log:
            self._also_log(report)

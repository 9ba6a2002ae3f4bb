"""What came of one checkpoint."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Report:
    """The verdicts on one checkpoint."""

    step: int
    verdicts: dict[str, str] = field(default_factory=dict)  # by property
    failure_rates: dict[str, float] = field(default_factory=dict)  # for those that were simulated
    limits: dict[str, float] = field(default_factory=dict)  # the `proved_at` of each search
    urls: dict[str, str] = field(default_factory=dict)  # of the results, if a server has them
    summaries: dict[str, str] = field(default_factory=dict)  # each verdict in words, with the statistics it used
    warnings: dict[str, list[str]] = field(default_factory=dict)  # for the properties that have any
    error: str | None = None  # why some or all of the verdicts are missing
    kept: str | None = None  # the policy's file, if this checkpoint was kept

    @property
    def is_proved(self) -> bool:
        """Whether every property was checked and proved."""
        return self.error is None and set(self.verdicts.values()) == {"proved"}

    def as_figures(self) -> dict[str, Any]:
        """The figures by their keys, for a training logger."""
        proved = {name: int(verdict == "proved") for name, verdict in self.verdicts.items()}
        tables: dict[str, dict[str, Any]] = {
            "verdict": self.verdicts,
            "proved": proved,
            "failure_rate": self.failure_rates,
            "limit": self.limits,
        }
        figures = {f"whirl/{kind}/{name}": value for kind, table in tables.items() for name, value in table.items()}
        return {"whirl/step": self.step, **figures} if figures else {}

"""How far a check has come, in terms of episodes: what simulation saw, and how much is proved."""

from dataclasses import dataclass

from whirlweb.core.results.evidence import Simulation
from whirlweb.core.spec.model import Property
from whirlweb.core.text import percent


@dataclass(frozen=True)
class Meter:
    """A progress bar with its label."""

    label: str
    share: float
    words: str

    @property
    def width(self) -> str:
        """The filled share, as a CSS length."""
        return f"{100 * self.share:.2f}%"


@dataclass(frozen=True)
class Standing:
    """What simulation saw, and how much of the starts and of the horizon is proved so far."""

    simulation: Simulation | None = None
    proved_share: float | None = None  # of the starts
    cleared: int = 0  # as `telling_states` gives it
    horizon: int | None = None

    @property
    def meters(self) -> list[Meter]:
        """A bar for the proved starts and one for the cleared states, where each is known."""
        meters = []
        if self.proved_share is not None:
            meters.append(Meter("Starts proved", self.proved_share, percent(self.proved_share)))
        if self.cleared and self.horizon:
            cleared = min(self.cleared, self.horizon)
            meters.append(Meter("States cleared", cleared / self.horizon, f"{cleared:,} of {self.horizon:,}"))
        return meters


def telling_states(cleared: int, prop: Property) -> int:
    """The states that are cleared, or 0 while they are too few for a time limit to have run out."""
    return cleared if cleared >= (prop.within or 1) else 0

"""A few lines on the terminal that show how a check is getting on, and vanish when it ends."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console, Group
from rich.live import Live
from rich.spinner import Spinner
from rich.text import Text

from whirlweb.core.report.drawing import text
from whirlweb.core.results.chance import in_a_line
from whirlweb.core.results.events import Answered, Checking, Cleared, Covered, Estimated, Event, Probed, Simulated
from whirlweb.core.results.result import HOLDING
from whirlweb.core.text import counted, first_states, percent, printable

_QUERIES = {
    "bmc": "looking for a counterexample",
    "induction": "trying a proof by induction",
    "ranking": "looking for a ranking function",
}
_SCOPES = {
    "range": "for the ranges",
    "rounding": "with the file's rounding",
    "lemma": "for a lemma",
    "abstraction": "for the abstraction",
    "vacuity": "for vacuity",
    "trigger": "for the trigger",
    "relevance": "for what mattered",
}


class _Display:
    """Rich draws it from another thread, so each update replaces whole values."""

    def __init__(self, label: str, timeout: float) -> None:
        self._label, self._timeout, self._started = printable(label), timeout, time.monotonic()
        self._spinner = Spinner("dots")
        self._queries: dict[str, str] = {}
        self._cleared = self._probed = self._simulated = self._covered = ""
        self._probes, self._holds = 0, "proved"

    def update(self, event: Event) -> None:
        match event:
            case Checking() | Answered():
                about = f"{_SCOPES[event.scope]}: " if event.scope in _SCOPES else ""
                line = f"{about}{_QUERIES.get(event.query, event.query)}, k = {event.k}"
                if isinstance(event, Answered):
                    line += f": {event.answer} ({event.solver or 'no solver'}, {text.duration(event.seconds)})"
                self._queries = self._queries | {event.query: line}
            case Cleared():
                self._cleared = f"no counterexample in {first_states(event.states)}"
            case Simulated():
                self._simulated = event.simulation.summary
            case Estimated():
                self._simulated = in_a_line(event.chance)
            case Covered():
                self._covered = f"proved for {percent(event.proved)} of the starts"
            case Probed():
                self._probes += 1
                self._holds = event.verdict if event.verdict in HOLDING else self._holds
                ends = {self._holds: event.proved_at, "violated": event.violated_at}
                bracket = [f"{end} at {text.number(at, 8)}" for end, at in ends.items() if at is not None]
                latest = ", ".join(bracket) or f"{event.verdict} at {text.number(event.value, 8)}"
                self._probed = f"{event.parameter}: {latest} ({counted(self._probes, 'value')} tried)"
                self._queries, self._cleared, self._simulated, self._covered = {}, "", "", ""

    def __rich__(self) -> Group:
        clock = f"  {time.monotonic() - self._started:.0f} s of {self._timeout:g}"
        self._spinner.text = Text.assemble((self._label, "bold"), (clock, "dim"))
        known = self._probed, self._simulated, self._covered, self._cleared
        lines = [line for line in (*known, *self._queries.values()) if line]
        return Group(self._spinner, *(Text(f"  {line}", no_wrap=True, overflow="ellipsis") for line in lines))


@contextmanager
def live_progress(label: str, timeout: float) -> Iterator[Callable[[Event], None]]:
    display, console = _Display(label, timeout), Console(stderr=True)
    with Live(display, console=console, transient=True, redirect_stdout=False, redirect_stderr=False):
        yield display.update

"""A batch of runs as a table of properties by networks."""

from collections import Counter
from dataclasses import dataclass

from networks.models import StoredNetwork
from verification.models import Batch, DeletedRun, Pin, Run
from verification.states import OUTDATED, words_for
from verification.viewer.sheets import cleared_of, settings_of, spec_of
from whirlweb.core.report.drawing import text
from whirlweb.core.report.verdict.premises import premises_of
from whirlweb.core.results.chance import of_bounds
from whirlweb.core.results.result import HOLDING
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.text import counted, first_states, percent

# The first that any run is in speaks for the whole table.
STATES = (
    "running",
    "queued",
    "violated",
    OUTDATED,
    "failed",
    "unknown",
    "vacuous",
    "cancelled",
    "deleted",
    "likely",
    "proved",
)


@dataclass(frozen=True)
class Cell:
    run: Run
    varied: bool  # by a search or sweep, so that a depth reached speaks of one value only

    @property
    def time(self) -> str:
        return text.duration(self.run.result["seconds"]) if self.run.result and self.run.started else ""

    @property
    def sentence(self) -> str:
        result = self.run.result
        if not result or self.run.outdated:
            return self.finding
        return result["reason"] if self.run.failure == Run.Failure.INPUT else result["summary"]

    @property
    def finding(self) -> str:
        """What the verdict alone does not tell, in a few words."""
        if self.run.outdated:
            return " ".join(self.run.reasons_to_check_again)
        result = self.run.result or {}
        if any(warning["kind"] == "no-tipping-point" for warning in result.get("warnings", ())):
            return "No tipping point: both ends agree"
        if search := result.get("search"):
            ends = {search.get("holds", "proved"): search["proved_at"], "violated": search["violated_at"]}
            known = (f"{verdict} at {text.exact(value)}" for verdict, value in ends.items() if value is not None)
            return f"{search['parameter']}: {', '.join(known) or 'no value decided'}"
        if sweep := result.get("sweep"):
            counts = Counter(point["verdict"] for point in sweep)
            undecided = f"; {counts['unknown']:,} undecided" if counts["unknown"] else ""
            held = [f"{verdict} for {counts[verdict]:,}" for verdict in HOLDING if counts[verdict]] or ["proved for 0"]
            return f"{' and '.join(held).capitalize()} of {counted(len(sweep), 'value')}{undecided}"
        if (chance := result.get("chance")) and (chance["low"], chance["high"]) != (0, 1):
            return f"Chance of failing: {of_bounds(chance['low'], chance['high'])}"
        if self.run.state == "violated":
            loop = ", in a loop" if result["trace"]["loop_start"] is not None else ""
            return f"Fails in {counted(len(result['trace']['states']), 'state')}{loop}"
        if self.run.state == "failed":
            return result["summary"]
        if self.varied or self.run.state in ("proved", "vacuous"):
            return ""
        if share := result.get("proved_share"):
            return f"Proved for {percent(share)} of the starts"
        if cleared := cleared_of(self.run):
            return f"No counterexample in {first_states(cleared)}"
        return ""


@dataclass(frozen=True)
class Row:
    name: str
    description: str
    premises: str
    cells: list[Cell | None]  # None where a run was deleted
    deleted: list[DeletedRun | None]  # what is remembered of those

    @property
    def places(self) -> list[tuple[Cell | None, DeletedRun | None]]:
        return list(zip(self.cells, self.deleted, strict=True))

    @property
    def differs(self) -> bool:
        states = {cell.run.state for cell in self.cells if cell} | {each.state for each in self.deleted if each}
        return "violated" in states and not states.isdisjoint(HOLDING)


@dataclass(frozen=True)
class Table:
    networks: list[StoredNetwork]
    rows: list[Row]
    tally: dict[str, int]  # state → how many runs are in it
    settings: list[str]
    outputs: dict[StoredNetwork, str]
    pins: list[Pin]  # the same for each of its runs

    @property
    def is_finished(self) -> bool:
        return not self.tally.keys() & {"running", "queued"}

    @property
    def state(self) -> str:
        return next(iter(self.tally), "cancelled")

    @property
    def summary(self) -> str:
        return ", ".join(f"{amount:,} {words_for(state, amount)}" for state, amount in self.tally.items()) or "No runs"

    @property
    def outdated(self) -> int:
        """How many of its runs have proofs that need checking again."""
        return sum(bool(cell and cell.run.outdated) for row in self.rows for cell in row.cells)

    @property
    def has_results(self) -> bool:
        return bool(self.tally.keys() - {"running", "queued"})

    def proved_by_network(self) -> list[int]:
        columns = zip(*(row.cells for row in self.rows), strict=True)
        return [sum(cell is not None and cell.run.state == "proved" for cell in column) for column in columns]


def runs_of(batch: Batch) -> list[Run]:
    runs = list(batch.runs.select_related("network").order_by("position"))
    for run in runs:
        run.revision = batch.revision  # one copy of the text, not one for each run
    return runs


def deleted_of(batch: Batch) -> list[DeletedRun]:
    return [DeletedRun(**each) for each in batch.deleted_runs]


def _premises(batch: Batch, name: str, runs: list[Run]) -> str:
    own = next((run for run in runs if run.property_name == name), None)
    try:
        return premises_of(spec_of(batch.revision.text), name, own.overrides if own else {})
    except SpecError:  # then the run's result says what is wrong
        return ""


def table_of(batch: Batch) -> Table:
    runs, deleted = runs_of(batch), [each for each in deleted_of(batch) if each.property_name]
    entries = spec_of(batch.revision.text).document.properties
    varied = {name for name, entry in entries.items() if entry.search or entry.sweep}
    cells = {(run.property_name, run.network.sha256): Cell(run, run.property_name in varied) for run in runs}
    gone = {(each.property_name, each.sha256): each for each in deleted}
    # A network that was deleted keeps its column.
    by_hash = {each.sha256: StoredNetwork(name=each.network_name, sha256=each.sha256) for each in deleted}
    by_hash |= {run.network.sha256: run.network for run in runs}
    places = sorted(
        [(run.position, run.property_name, run.network.sha256, run.output) for run in runs]
        + [(each.position, each.property_name, each.sha256, each.output) for each in deleted]
    )
    outputs = {by_hash[sha256]: output for _, _, sha256, output in places}
    networks = list(outputs)
    rows = [
        Row(
            name,
            entries[name].description,
            _premises(batch, name, runs),
            [cells.get((name, each.sha256)) for each in networks],
            [gone.get((name, each.sha256)) for each in networks],
        )
        for name in dict.fromkeys(name for _, name, _, _ in places)
    ]
    counts = Counter(run.state for run in runs) + Counter(deleted=len(batch.deleted_runs))
    tally = {state: counts[state] for state in STATES if counts[state]}
    return Table(networks, rows, tally, settings_of(runs[0]) if runs else [], outputs, runs[0].pinned if runs else [])

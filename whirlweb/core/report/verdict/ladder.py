"""A check's events as a table, the ladder: a row for each depth k, and a column for each kind of query."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import groupby
from typing import Any

from pydantic import TypeAdapter

from whirlweb.core.report.drawing import text
from whirlweb.core.results.chance import Chance
from whirlweb.core.results.events import Covered, Estimated, Probed, Simulated, Values
from whirlweb.core.results.evidence import Simulation
from whirlweb.core.text import counted

EventJson = Mapping[str, Any]

UNFOLDED = 14  # a ladder up to this long shows every rung
KEPT_AT_ENDS = 3
MOST_ROWS = 30

SCOPES = {
    "property": "The property",
    "range": "Do the variables stay in their ranges?",
    "rounding": "Does it still hold with the rounding of the network's file?",
    "lemma": "Do the lemmas hold?",
    "abstraction": "Does it hold with the abstracted inputs set free?",
    "vacuity": "Do the conditions admit any execution?",
    "trigger": "Can the trigger happen?",
    "relevance": "Which conditions does the proof need?",
}
HOPEFUL = ("vacuity", "trigger")  # here an execution is what we hope to find
# What an answer means, and its tone. A failed induction step says nothing against the property.
MEANINGS = {
    ("bmc", "unsat"): ("None", "success"),
    ("bmc", "sat"): ("Found one", "violated"),
    ("induction", "unsat"): ("Yes", "success"),
    ("induction", "sat"): ("Not yet", "cancelled"),
    ("ranking", "unsat"): ("Yes", "success"),
    ("ranking", "sat"): ("Not shown", "cancelled"),
}
UNDECIDED = {"unknown": ("No answer", "unknown"), "working": ("Working", "running"), "": ("Stopped", "cancelled")}


@dataclass(frozen=True)
class Cell:
    """The answer to one kind of query at one depth, or at several."""

    words: str
    tone: str
    detail: str


@dataclass(frozen=True)
class Rung:
    """A row of the ladder: one depth, or a run of depths with the same answers."""

    ks: str
    cells: list[Cell | None]


@dataclass(frozen=True)
class Ladder:
    """The table of queries for the property, or for one supporting question."""

    title: str
    sought: str  # what BMC looks for
    kinds: list[str]
    rungs: list[Rung]

    @property
    def is_aside(self) -> bool:
        """Whether it is about a supporting question, and not the property itself."""
        return self.title != SCOPES["property"]


@dataclass
class Check:
    """The queries of one check. A search or a sweep makes many."""

    values: Values = None
    queries: dict[tuple[str, int, str], EventJson] = field(default_factory=dict)
    running: bool = False

    @cached_property
    def ladders(self) -> list[Ladder]:
        """A ladder for each question, the property's first."""
        ladders = []
        for scope in dict.fromkeys(scope for scope, _, _ in self.queries):
            own = {(k, kind): event for (owner, k, kind), event in self.queries.items() if owner == scope}
            ladders.append(_ladder(scope, own, self.running))
        return sorted(ladders, key=lambda ladder: ladder.is_aside)

    @property
    def span(self) -> str:
        """The parameter's value, or range of values, that the check is about."""
        return " to ".join(dict.fromkeys(text.exact(end) for end in self.values or ()))


@dataclass
class Progress:
    """What a run's events have told so far."""

    latest: Check = field(default_factory=Check)
    by_value: dict[float, Check] = field(default_factory=dict)  # the check that gave each value its verdict
    probes: list[Probed] = field(default_factory=list)
    aside: str = ""  # the side question of the latest query, if it had one
    resumed: bool = False
    cleared: int = 0
    news: dict[str, EventJson] = field(default_factory=dict)  # the latest "simulated", "estimated" and "covered"

    @cached_property
    def simulation(self) -> Simulation | None:
        """What simulation has seen so far, if anything."""
        event = self.news.get("simulated")
        return _reader(Simulated).validate_python(event).simulation if event else None

    @cached_property
    def chance(self) -> Chance | None:
        """What is known so far of the chance of failing, if that was reported."""
        event = self.news.get("estimated")
        return _reader(Estimated).validate_python(event).chance if event else None

    @cached_property
    def covered(self) -> Covered | None:
        """How much of the starts is proved so far, if that was reported."""
        event = self.news.get("covered")
        return _reader(Covered).validate_python(event) if event else None

    @property
    def ladders(self) -> list[Ladder]:
        """The ladders of the latest check."""
        return self.latest.ladders


def progress_of(events: Iterable[EventJson], *, running: bool) -> Progress:
    """The progress that a run's events add up to. Only the latest attempt counts."""
    progress, is_over, version = Progress(), False, None
    for event in events:
        match event["type"]:
            case "started":
                earlier = progress if version and event.get("version") == version else Progress()
                progress = replace(earlier, latest=Check(), aside="", cleared=0, resumed=event["attempt"] > 1)
                version = event.get("version")  # what one version found, another does not take over
            case "checking" | "answered":
                values = (ends[0], ends[1]) if (ends := event.get("values")) else None
                if is_over or values != progress.latest.values:
                    progress.latest, is_over = Check(values), False
                progress.latest.queries[event["scope"], event["k"], event["query"]] = event
                progress.aside = "" if event["scope"] == "property" else SCOPES.get(event["scope"], "")
            case "cleared":
                progress.cleared = event["states"]
            case "simulated" | "estimated" | "covered":
                progress.news[event["type"]] = event
            case "probed":
                keys = ("parameter", "value", "verdict", "proved_at", "violated_at")
                progress.probes.append(probe := Probed(*(event[key] for key in keys)))
                if (span := progress.latest.values) and span[0] <= probe.value <= span[1]:
                    progress.by_value[probe.value] = progress.latest
                is_over = True
                progress.news.pop("estimated", None)  # it was about that value
    progress.latest.running = running and not is_over
    return progress


@cache
def _reader(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def _ladder(scope: str, queries: Mapping[tuple[int, str], EventJson], running: bool) -> Ladder:
    kinds = [kind for kind in ("bmc", "induction", "ranking") if any(kind == asked for _, asked in queries)]
    ks = sorted({k for k, _ in queries})

    def answer(k: int, kind: str) -> str | None:
        return queries[k, kind].get("answer", "working" if running else "") if (k, kind) in queries else None

    def likeness(k: int) -> object:
        alone = len(ks) <= UNFOLDED or not ks[KEPT_AT_ENDS] <= k < ks[-KEPT_AT_ENDS]
        return k if alone else [answer(k, kind) for kind in kinds]

    folds = [list(fold) for _, fold in groupby(ks, key=likeness)]
    if len(folds) > MOST_ROWS:  # answers that keep changing, or a kind of query that skips depths
        keep = MOST_ROWS // 3
        folds = [*folds[:keep], [k for fold in folds[keep:-keep] for k in fold], *folds[-keep:]]
    rungs = [
        Rung(
            ks=str(fold[0]) if len(fold) == 1 else f"{fold[0]}–{fold[-1]}",
            cells=[
                _cell(scope, kind, [queries[k, kind] for k in fold if (k, kind) in queries], running) for kind in kinds
            ],
        )
        for fold in folds
    ]
    return Ladder(SCOPES.get(scope, scope), "Execution" if scope in HOPEFUL else "Counterexample", kinds, rungs)


def _cell(scope: str, kind: str, events: list[EventJson], running: bool) -> Cell | None:
    if not events:
        return None
    answers = sorted({event.get("answer", "working" if running else "") for event in events})
    words, tone = MEANINGS.get((kind, answers[0])) or UNDECIDED[answers[0]]
    if len(answers) > 1:
        words, tone = "Mixed", "queued"
    elif (kind, answers) == ("bmc", ["sat"]) and scope in HOPEFUL:
        tone = "success"
    elif (kind, answers) == ("bmc", ["unsat"]) and scope in HOPEFUL:
        tone = "cancelled"
    answered = [event for event in events if "answer" in event]
    detail = [
        counted(len(events), "time") if len(events) > 1 else "",
        ", ".join(sorted({event["answer"] for event in answered})),
        ", ".join(sorted({event["solver"] for event in answered} - {""})),
        text.duration(sum(event["seconds"] for event in answered)) if answered else "",
    ]
    return Cell(words, tone, " · ".join(filter(None, detail)))

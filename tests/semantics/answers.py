"""Specs whose answers were worked out on paper. Each property's description states its answer:

violated k=4 loop=0      the shortest counterexample, and where its loop starts
proved|unknown           either is right: the point is that it is not `violated`. It is checked to a small depth
warns=KIND  warns=none  limit=LIMIT  abstraction=held  tips=VALUE
within=VALUE             the most that its tolerance may be
sweep=pvuo               each value's verdict: proved, violated, unknown, vacuous
error says=WORD          the spec is refused
"""

from dataclasses import dataclass
from pathlib import Path

from whirlweb import SpecError, Verifier, parse_spec

LETTERS = {"proved": "p", "violated": "v", "unknown": "u", "vacuous": "o"}


@dataclass
class Answer:
    name: str
    spec: object
    verdicts: list[str]
    facts: dict[str, str]

    @property
    def may_give_up(self):
        return "unknown" in self.verdicts and (len(self.verdicts) > 1 or not self.facts)

    def check(self, networks, **settings):
        try:
            result = Verifier(self.spec, networks / self.spec.network).verify(self.name, **settings)
        except SpecError as error:
            assert "error" in self.verdicts, error
            assert self.facts.get("says", "") in str(error), error
            return None
        assert result.verdict in self.verdicts, f"{result.verdict}: {result.summary} {result.reason or ''}"
        self._check_trace(result, shortest=settings.get("engine") == "paper")
        assert result.limit != "timeout", "a time-out shows nothing"
        assert result.tolerance <= float(self.facts.get("within", 1e-4)), result.tolerance
        if self.facts.get("warns") == "none":
            assert not [warning for warning in result.warnings if warning.kind != "solver"], result.warnings
        elif "warns" in self.facts and not (self.may_give_up and result.verdict == "unknown"):
            assert {warning.kind for warning in result.warnings} & set(self.facts["warns"].split("|")), result.warnings
        assert result.limit == self.facts.get("limit", result.limit), result.reason
        if "abstraction" in self.facts:
            assert result.abstraction == self.facts["abstraction"], result.abstraction
        if "sweep" in self.facts:
            assert (letters := "".join(LETTERS[point.verdict] for point in result.sweep)) == self.facts["sweep"], (
                letters
            )
        if "tips" in self.facts:
            low, high = sorted((result.search.proved_at, result.search.violated_at))
            assert low - 1e-4 <= float(self.facts["tips"]) <= high + 1e-4, result.search
            assert high - low <= float(self.spec.document.properties[self.name].search.precision), result.search
        return result

    def _check_trace(self, result, *, shortest):
        if "k" not in self.facts:
            return
        least = int(self.facts["k"])
        assert result.k == len(result.trace.states) >= least, result.k
        assert (result.trace.loop_start is not None) == ("loop" in self.facts), result.trace.loop_start
        if shortest:
            assert (result.k, str(result.trace.loop_start)) == (least, self.facts.get("loop", "None")), result.k


def answers():
    for path in sorted((Path(__file__).parent / "specs").glob("*.yaml")):
        for text in path.read_text(encoding="utf-8").split("\n---\n"):
            spec = parse_spec(text, path.name)
            for name, entry in spec.document.properties.items():
                verdicts, *facts = entry.description.split()
                yield Answer(name, spec, verdicts.split("|"), dict(fact.split("=") for fact in facts))

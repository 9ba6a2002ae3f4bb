"""Verdicts along a parameter: a search's number line and a sweep's strip."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

from whirlweb.core.engine.events import Probed
from whirlweb.core.engine.results import Bracket
from whirlweb.core.report import text
from whirlweb.core.report.plots import tick_labels, ticks
from whirlweb.core.report.svg import INK, percent, tag
from whirlweb.core.spec.model import Search, Sweep

SIGNS = {"proved": "✓", "violated": "✕", "unknown": "?", "vacuous": "∅"}
AXIS = 34
ZOOM_DROP = 92
ZOOM_BELOW = 0.06  # a bracket under this share of the line gets a magnified line of its own


def number_line(search: Search, bracket: Bracket, probes: Sequence[Probed]) -> str:
    verdicts: dict[float, str] = {probe.value: probe.verdict for probe in probes}
    ends = {"proved": bracket.proved_at, "violated": bracket.violated_at}
    found = {value: verdict for verdict, value in ends.items() if value is not None}
    verdicts |= found
    low, high = min(*search.between, *verdicts), max(*search.between, *verdicts)
    high = high if high > low else low + 1
    start, end = sorted(found) if len(found) == 2 else (low, high)
    parts = list(_line(low, high, (start, end), verdicts))
    zoomed = end - start < ZOOM_BELOW * (high - low)
    if zoomed:
        x = percent(((start + end) / 2 - low) / (high - low))
        fan: dict[str, str | float] = {
            "x1": x,
            "y1": AXIS + 26,
            "y2": AXIS + ZOOM_DROP - 30,
            "stroke": INK,
            "opacity": 0.25,
            "stroke_dasharray": "3 3",
        }
        margin = 2 * (end - start)
        closer = _line(start - margin, end + margin, (start, end), verdicts)
        parts += [
            tag("line", x2=0, **fan),
            tag("line", x2="100%", **fan),
            tag("g", *closer, transform=f"translate(0 {ZOOM_DROP})"),
        ]
    return tag(
        "svg",
        *parts,
        class_="number-line",
        height=AXIS + 26 + zoomed * ZOOM_DROP,
        role="img",
        aria_label=f"Values of {search.parameter} tried, narrowed to {text.exact(start)} to {text.exact(end)}",
        fill=INK,
        font_size=11,
        text_anchor="middle",
    )


def _line(low: float, high: float, gap: tuple[float, float], verdicts: Mapping[float, str]) -> Iterator[str]:
    def share(value: float) -> float:
        return (value - low) / (high - low)

    yield tag("line", x2="100%", y1=AXIS, y2=AXIS, stroke=INK, opacity=0.4)
    width = max(share(gap[1]) - share(gap[0]), 0.003)
    yield tag("rect", class_="gap", x=percent(share(gap[0])), width=percent(width), y=AXIS - 4, height=8, rx=2)
    marks = ticks(low, high, 6)
    for value, words in zip(marks, tick_labels(marks), strict=True):
        x = percent(share(value))
        yield tag("line", x1=x, x2=x, y1=AXIS, y2=AXIS + 6, stroke=INK, opacity=0.4)
        yield tag("text", words, x=x, y=AXIS + 20, opacity=0.7)
    for value in sorted(verdicts, key=gap.__contains__):  # the bracket's ends go on top
        if low <= value <= high:
            x, verdict = percent(share(value)), verdicts[value]
            yield tag(
                "g",
                tag("title", f"{text.exact(value)}: {verdict}"),
                tag("line", x1=x, x2=x, y1=AXIS - 12, y2=AXIS),
                tag("circle", cx=x, cy=AXIS - 20, r=9),
                tag("text", SIGNS[verdict], x=x, y=AXIS - 16),
                class_=f"probe {verdict}{' end' if value in gap else ''}",
            )


@dataclass(frozen=True)
class Stretch:
    """Neighbouring values of a sweep with one verdict, which is `queued` until they are checked."""

    verdict: str
    values: list[tuple[int, str]]  # position in the sweep, and the value as text

    @property
    def words(self) -> str:
        return "Not checked" if self.verdict == "queued" else self.verdict.capitalize()

    @property
    def span(self) -> str:
        first, last = self.values[0][1], self.values[-1][1]
        return first if len(self.values) == 1 else f"{first} to {last}"

    @property
    def middle(self) -> int:
        return self.values[len(self.values) // 2][0]


def stretches(sweep: Sweep, verdicts: Mapping[float, str]) -> list[Stretch]:
    runs = groupby(enumerate(sweep.values), key=lambda entry: verdicts.get(entry[1], "queued"))
    return [Stretch(verdict, [(at, text.number(value, 10)) for at, value in run]) for verdict, run in runs]

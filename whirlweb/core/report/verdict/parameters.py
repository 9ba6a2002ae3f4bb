"""Verdicts along a parameter: a search's number line and a sweep's strip."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

from whirlweb.core.report.drawing import text
from whirlweb.core.report.drawing.svg import INK, percent, tag
from whirlweb.core.report.trace.plots import tick_labels, ticks
from whirlweb.core.results.events import Probed
from whirlweb.core.results.result import Bracket
from whirlweb.core.spec.model import Search, Sweep
from whirlweb.core.text import counted

SIGNS = {"proved": "✓", "likely": "≈", "violated": "✕", "unknown": "?", "vacuous": "∅"}
AXIS = 34
ZOOM_DROP = 92
MOST_BARS = 120  # of a sweep's strip, so that each is still a few pixels wide on a phone
# A bar is proved only if all its values are.
BAR_PRECEDENCE = ("violated", "unknown", "vacuous", "queued", "likely", "proved")
ROOM_FOR_A_SIGN = 0.02  # as a share of the strip
ZOOM_BELOW = 0.06  # a bracket under this share of the line gets a magnified line of its own


def number_line(search: Search, bracket: Bracket, probes: Sequence[Probed]) -> str:
    """The SVG of the values that a search tried, with a magnified line if the bracket is narrow."""
    verdicts: dict[float, str] = {probe.value: probe.verdict for probe in probes}
    ends = {bracket.holds: bracket.proved_at, "unknown": bracket.tested_at, "violated": bracket.violated_at}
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
        """Its verdict as a label."""
        return _words(self.verdict)

    @property
    def span(self) -> str:
        """Its first and last value, as text."""
        first, last = self.values[0][1], self.values[-1][1]
        return first if len(self.values) == 1 else f"{first} to {last}"


def stretches(sweep: Sweep, verdicts: Mapping[float, str]) -> list[Stretch]:
    """A sweep's values, grouped into runs with the same verdict."""
    runs = groupby(enumerate(sweep.values), key=lambda entry: verdicts.get(entry[1], "queued"))
    return [Stretch(verdict, [(at, text.number(value, 10)) for at, value in run]) for verdict, run in runs]


def tally(along: Sequence[Stretch]) -> list[tuple[str, str]]:
    """Each verdict that occurs, with how many values have it, in words."""
    counts = Counter(stretch.verdict for stretch in along for _ in stretch.values)
    return [(each, f"{_words(each)}: {counted(counts[each], 'value')}") for each in BAR_PRECEDENCE if counts[each]]


@dataclass(frozen=True)
class Bar:
    """One value of the strip, or in a long sweep several neighbours, shown by the worst of them."""

    verdict: str
    title: str
    positions: range
    opens: int  # the position of a value with that verdict
    is_signed: bool = False


def bars(along: Sequence[Stretch]) -> list[Bar]:
    """The bars of a sweep's strip, from left to right."""
    points = [(stretch.verdict, value) for stretch in along for _, value in stretch.values]
    count, plain = min(len(points), MOST_BARS), []
    for start, end in pairwise(len(points) * edge // count for edge in range(count + 1)):
        verdicts = [verdict for verdict, _ in points[start:end]]
        worst = min(verdicts, key=BAR_PRECEDENCE.index)
        title = f"{points[start][1]}: {_words(worst).lower()}"
        if len(verdicts) > 1:
            amounts = ", ".join(f"{amount} {_words(each).lower()}" for each, amount in Counter(verdicts).items())
            title = f"{points[start][1]} to {points[end - 1][1]}: {amounts}"
        plain.append(Bar(worst, title, range(start, end), start + verdicts.index(worst)))
    alike = [list(run) for _, run in groupby(plain, key=lambda bar: bar.verdict)]
    return [
        replace(bar, is_signed=at == len(run) // 2 and len(run) >= ROOM_FOR_A_SIGN * count)
        for run in alike
        for at, bar in enumerate(run)
    ]


def _words(verdict: str) -> str:
    return "Not checked" if verdict == "queued" else verdict.capitalize()

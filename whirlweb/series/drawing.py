"""The strips, curves and axis of a series, as SVG. They are as wide as each other, and share their columns."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from verification.states import OUTDATED, words_for
from whirlweb.core.report.drawing import text
from whirlweb.core.report.drawing.svg import Markup, percent, tag
from whirlweb.core.report.trace.plots import tick_labels
from whirlweb.core.results.result import HOLDING
from whirlweb.series.history import History, Point, Row

SIGNS = {
    "proved": "✓",
    "likely": "≈",
    "violated": "✕",
    "unknown": "?",
    "vacuous": "∅",
    "failed": "!",
    "unfinished": "…",
    OUTDATED: "↻",
}
MOST_SIGNED_COLUMNS = 40  # in narrower ones a sign does not fit
MARK_HEIGHT, CELL_HEIGHT, CURVE_HEIGHT = 14, 28, 72
LABELLED_STEPS = 5


@dataclass(frozen=True)
class Curve:
    title: str
    picture: Markup
    high: str
    low: str
    latest: str


def strip(history: History, row: Row, address: Callable[[list[Point]], str | None]) -> Markup:
    """`address` says where a click on a cell leads."""
    width = 1 / len(history.columns)
    parts = []
    for column, cell in enumerate(row.cells):
        if cell:
            tally = Counter(point.shown_state for point in cell)
            blocks = _blocks(tally, column * width, width, signed=len(history.columns) <= MOST_SIGNED_COLUMNS)
            parts.append(tag("a", tag("title", _describe(cell, tally)), *blocks, href=address(cell)))
    # A violation is entered last, so that it is the one shown where a column has both kinds of loss.
    ordered = sorted(row.losses, key=lambda loss: loss.point.shown_state == "violated")
    for column, point in {history.column_of[loss.point.step]: loss.point for loss in ordered}.items():
        title = tag("title", f"Lost at step {point.step:,}")
        x = percent((column + 0.5) * width)
        parts.append(tag("text", title, "▼", class_=f"loss {point.shown_state}", x=x, y=MARK_HEIGHT - 3))
    label = f"Verdicts of {row.name}"
    return tag("svg", *parts, class_="strip", height=MARK_HEIGHT + CELL_HEIGHT, role="group", aria_label=label)


def _blocks(tally: Counter[str], left: float, width: float, *, signed: bool) -> Iterator[Markup]:
    """A column of several checkpoints is shared out among their verdicts, equally, so that a rare one shows."""
    height = CELL_HEIGHT / len(tally)
    for place, state in enumerate(sorted(tally, key=lambda state: (state in HOLDING, state))):
        top = MARK_HEIGHT + place * height
        yield tag("rect", class_=state, x=percent(left), width=percent(width), y=top, height=height)
    if signed and len(tally) == 1:
        sign = SIGNS.get(next(iter(tally)), "–")
        yield tag("text", sign, class_="sign", x=percent(left + width / 2), y=MARK_HEIGHT + CELL_HEIGHT / 2)


def _describe(cell: list[Point], tally: Counter[str]) -> str:
    if len(cell) > 1:
        counts = ", ".join(f"{count:,} {words_for(state, count)}" for state, count in tally.items())
        return f"Steps {cell[0].step:,} to {cell[-1].step:,}: {counts}"
    [point] = cell
    facts = [f"Step {point.step:,}: {point.words}"]
    if point.limit is not None:
        facts.append(f"limit {text.number(point.limit)}")
    if point.failure_rate is not None:
        facts.append(f"{_rate(point.failure_rate)} of uniformly drawn episodes fail or are undecided")
    if point.reward is not None:
        facts.append(f"reward {text.number(point.reward)}")
    return ", ".join(facts)


def curves_of(row: Row) -> list[Curve]:
    limits = [[point.limit for point in cell if point.limit is not None] for cell in row.cells]
    rates = [[point.failure_rate for point in cell if point.failure_rate is not None] for cell in row.cells]
    curves = [_curve("Proved limit", limits), _curve("Failed or undecided, drawn uniformly", rates, is_rate=True)]
    return [curve for curve in curves if curve]


def reward_curve(history: History) -> Curve | None:
    points = (point for row in history.rows for cell in row.cells for point in cell)
    rewards = {point.step: point.reward for point in points if point.reward is not None}
    return _curve("Reward", [[rewards[step] for step in steps if step in rewards] for steps in history.columns])


def _curve(title: str, columns: Sequence[Sequence[float]], *, is_rate: bool = False) -> Curve | None:
    """A line through each column's mean, and a bar from its least value to its greatest."""
    filled = [((column + 0.5) / len(columns), values) for column, values in enumerate(columns) if values]
    if not filled:
        return None
    low, high = min(min(values) for _, values in filled), max(max(values) for _, values in filled)
    if is_rate:
        low, high = 0.0, high or 1.0

    def height(value: float) -> float:
        return CURVE_HEIGHT * (1 - (value - low) / (high - low) if high > low else 0.5)

    line = " ".join(f"{x:.4f},{height(sum(values) / len(values)):.1f}" for x, values in filled)
    bars = "".join(f"M{x:.4f} {height(min(values)):.1f}V{height(max(values)):.1f}" for x, values in filled)
    picture = tag(
        "svg",
        tag("path", class_="bars", d=bars),
        tag("polyline", points=line),
        class_="curve",
        height=CURVE_HEIGHT,
        viewBox=f"0 0 1 {CURVE_HEIGHT}",
        preserveAspectRatio="none",
        role="img",
        aria_label=f"{title} against training steps",
    )
    latest = filled[-1][1][-1]
    if is_rate:
        return Curve(title, picture, _rate(high), _rate(low), _rate(latest))
    top, bottom = tick_labels([high, low]) if high > low else ("", "")
    return Curve(title, picture, top, bottom, text.number(latest))


def axis(history: History) -> Markup:
    count = len(history.columns)
    labelled = sorted({round(place * (count - 1) / (LABELLED_STEPS - 1)) for place in range(LABELLED_STEPS)})
    labels = [
        tag(
            "text",
            f"{history.columns[column][-1 if column else 0]:,}",
            class_="first" if column == 0 else "last" if column == count - 1 else "optional",
            x=percent((column + 0.5) / count),
            y=14,
        )
        for column in labelled
    ]
    return tag("svg", *labels, class_="axis" if count > LABELLED_STEPS else "axis few", height=20)


def _rate(share: float) -> str:
    return f"{text.number(100 * share, 3)}%"

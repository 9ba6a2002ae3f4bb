"""The chance that an episode fails, drawn: its interval as it narrows against the claim, and the episodes' returns."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from whirlweb.core.report.drawing import text
from whirlweb.core.report.drawing.svg import HUES, INK, Markup, percent, tag
from whirlweb.core.report.trace.plots import tick_labels, ticks
from whirlweb.core.results.chance import Chance, Returns, odds, of_bounds, of_estimate, rough_count
from whirlweb.core.text import counted

HEIGHT = 190  # pixels, of the interval's drawing without its labels
RETURNS_HEIGHT = 110
LABEL_DROP = 18
PLOTTED_SHARE = 0.94  # of the width; the interval that stands now is drawn in the rest
LEAST_DRAWN = 1e-30  # a proved bound can be far smaller, and would flatten all the rest
MOST_LEVELS = 6  # labelled on the axis of chances
MARGIN_DECADES = 0.5


@dataclass(frozen=True)
class ChanceView:
    """What a page shows of the chance of failing."""

    chance: Chance

    @property
    def facts(self) -> list[tuple[str, str]]:
        """Each figure with its label."""
        known, facts = self.chance, []
        if known.allowed is not None:
            facts.append(("The claim allows", odds(known.allowed)))
        facts.append(("Bounds", of_bounds(known.low, known.high)))
        if known.estimate:
            facts.append(("Estimate", odds(known.estimate, digits=2)))
        if known.episodes:
            facts.append(("Failed", f"{known.failed:,} of {counted(known.episodes, 'episode')}"))
        return facts

    @property
    def error(self) -> str:
        """The test's chance of error, as text."""
        return odds(self.chance.error, "up")

    @property
    def estimate(self) -> str:
        """The sentence on a rare failure's estimate. Empty if splitting made none."""
        return of_estimate(self.chance) if self.chance.method == "splitting" else ""

    def narrowing(self) -> Markup:
        """The SVG of the interval against the number of episodes, both on logarithmic axes."""
        known = self.chance
        label = f"The chance of failing is {of_bounds(known.low, known.high)}"
        parts = [*self._levels(), *self._band(), *self._limit(), *self._standing()]
        height = HEIGHT + LABEL_DROP + 4
        return tag("svg", *parts, class_="narrowing", height=height, role="img", aria_label=label, fill=INK)

    def returns(self) -> str:
        """The SVG of the returns' histogram, or nothing."""
        return _histogram(self.chance.returns) if self.chance.returns else ""

    @property
    def returns_in_words(self) -> str:
        """The mean and the ends of the returns."""
        seen = self.chance.returns
        assert seen
        least, mean, most = map(text.number, (seen.least, seen.mean, seen.most))
        return f"{mean} on average, from {least} to {most}"

    @cached_property
    def _decades(self) -> tuple[float, float]:
        """The axis of chances, from its bottom to its top, as powers of ten."""
        known = self.chance
        marks = [known.allowed, known.estimate, known.low, known.high, *(look.high for look in known.looks)]
        powers = [math.log10(max(mark, LEAST_DRAWN)) for mark in marks if mark] or [0.0]
        return min(powers) - MARGIN_DECADES, min(max(powers) + MARGIN_DECADES / 2, 0)

    def _y(self, chance: float) -> float:
        bottom, top = self._decades
        return HEIGHT * min((top - math.log10(max(chance, LEAST_DRAWN / 10))) / (top - bottom), 1) if chance else HEIGHT

    def _x(self, episodes: float) -> float:
        """As a share of the width."""
        first, last = self.chance.looks[0].episodes, self.chance.looks[-1].episodes
        return PLOTTED_SHARE * (math.log(episodes / first) / math.log(last / first) if last > first else 1)

    def _levels(self) -> Iterator[Markup]:
        bottom, top = self._decades
        powers = range(math.floor(top), math.ceil(bottom) - 1, -math.ceil((top - bottom) / MOST_LEVELS))
        levels = [10.0**power for power in powers]
        if len(levels) < 3:
            levels = [digit * 10.0**power for power in range(math.floor(bottom), 1) for digit in (1, 2, 5)]
        for level in levels:
            if bottom <= math.log10(level) <= top:
                y = self._y(level)
                yield tag("line", x2="100%", y1=y, y2=y, stroke=INK, opacity=0.12)
                yield tag("text", odds(level), x=-8, y=y + 4, text_anchor="end", opacity=0.7)

    def _band(self) -> Iterator[Markup]:
        if not (looks := self.chance.looks):
            return
        places = [self._x(look.episodes) for look in looks]
        if len(looks) == 1:
            looks, places = looks * 2, [0, PLOTTED_SHARE]
        pairs = list(zip(places, looks, strict=True))
        outline = [(x, look.high) for x, look in pairs] + [(x, look.low) for x, look in reversed(pairs)]
        rates = [(x, look.failed / look.episodes) for x, look in pairs if look.failed]
        shapes = (
            tag("polygon", class_="band", points=self._points(outline)),
            tag("polyline", class_="rate", points=self._points(rates)),
        )
        yield tag("svg", *shapes, height=HEIGHT, viewBox=f"0 0 1000 {HEIGHT}", preserveAspectRatio="none")
        labels = {"y": HEIGHT + LABEL_DROP, "opacity": 0.7}
        if looks[0].episodes < looks[-1].episodes:
            yield tag("text", rough_count(looks[0].episodes), x=0, **labels)
        last = counted(looks[-1].episodes, "episode")
        yield tag("text", last, x=percent(PLOTTED_SHARE), text_anchor="end", **labels)

    def _points(self, points: list[tuple[float, float]]) -> str:
        return " ".join(f"{1000 * x:.1f},{self._y(chance):.1f}" for x, chance in points)

    def _limit(self) -> Iterator[Markup]:
        if allowed := self.chance.allowed:
            y = self._y(allowed)
            yield tag("line", class_="limit", x2="100%", y1=y, y2=y)
            yield tag("text", f"The claim allows {odds(allowed)}", class_="limit", x=6, y=y + (15 if y < 20 else -6))

    def _standing(self) -> Iterator[Markup]:
        """The interval as it stands, with whatever was proved, and the estimate."""
        known, x = self.chance, percent((1 + PLOTTED_SHARE) / 2)
        title = tag("title", of_bounds(known.low, known.high))
        yield tag("line", title, class_="interval", x1=x, x2=x, y1=self._y(known.high), y2=self._y(known.low))
        if known.estimate:
            title = tag("title", f"Estimate: {odds(known.estimate, digits=2)}")
            yield tag("circle", title, class_="estimate", cx=x, cy=self._y(known.estimate), r=4.5)


def _histogram(returns: Returns) -> Markup:
    bins, total, tallest = len(returns.counts), sum(returns.counts), max(returns.counts)
    low, span = returns.first_edge, bins * returns.width
    parts = [tag("line", x2="100%", y1=RETURNS_HEIGHT, y2=RETURNS_HEIGHT, stroke=INK, opacity=0.4)]
    for place, count in enumerate(returns.counts):
        if count:
            height = max(RETURNS_HEIGHT * count / tallest, 2)  # the rare bad ones matter most, so they stay visible
            ends = " to ".join(text.apart(low + place * returns.width, low + (place + 1) * returns.width))
            title = tag("title", f"{ends}: {counted(count, 'episode')} ({odds(count / total)})")
            across = {"x": percent((place + 0.04) / bins), "width": percent(0.92 / bins)}
            parts.append(tag("rect", title, y=RETURNS_HEIGHT - height, height=height, fill=HUES[0], **across))
    marks = ticks(low, low + span, 6) if returns.least < returns.most else [returns.least]
    for value, words in zip(marks, tick_labels(marks), strict=True):
        x = percent((value - low) / span)
        parts.append(tag("line", x1=x, x2=x, y1=RETURNS_HEIGHT, y2=RETURNS_HEIGHT + 5, stroke=INK, opacity=0.4))
        parts.append(tag("text", words, x=x, y=RETURNS_HEIGHT + LABEL_DROP, text_anchor="middle", opacity=0.7))
    label = f"Returns from {text.number(returns.least)} to {text.number(returns.most)}"
    height = RETURNS_HEIGHT + LABEL_DROP + 4
    return tag("svg", *parts, class_="returns", height=height, role="img", aria_label=label, fill=INK)

"""A small picture of what a violation of each form of property looks like."""

from dataclasses import dataclass

from whirlweb.core.report.drawing.svg import tag
from whirlweb.core.spec.forms import SAFETY_FORMS
from whirlweb.core.text import plural

SPACING = 38
LONGEST_WAIT = 5  # states drawn; a longer wait is cut short
_SIGNS = {"good": "✓", "bad": "✕", "wait": "✕", "any": "", "trigger": "⚑", "gap": "…"}


@dataclass(frozen=True)
class Timeline:
    states: tuple[str, ...]
    caption: str
    loops: bool = False  # the caption stands under the last states; these repeat for ever, or are the wait
    marked: int = 1

    @property
    def drawing(self) -> str:
        xs = [18 + SPACING * at for at in range(len(self.states))]
        first, last = xs[-self.marked], xs[-1]
        parts = [tag("line", class_="track", x1=xs[0], x2=last, y1=16, y2=16)]
        for x, state in zip(xs, self.states, strict=True):
            dot, sign = tag("circle", cx=x, cy=16, r=11), tag("text", _SIGNS[state], x=x, y=20.5)
            parts.append(tag("g", dot, sign, class_=state))
        if self.loops:
            arrow = f"M{last} 29v5q0 6-6 6H{first + 6}q-6 0-6-6v-4m-4 4l4-5l4 5"
            parts.append(tag("path", class_="mark", d=arrow))
        else:
            parts.append(tag("path", class_="mark", d=f"M{first - 11} 32v5H{last + 11}v-5"))
        middle = min(max((first + last) / 2, 3.1 * len(self.caption)), 300 - 3.1 * len(self.caption))
        parts.append(tag("text", self.caption, class_="caption", x=middle, y=55))
        return tag("svg", *parts, class_="timeline", viewBox="0 0 300 62", role="img", aria_label=self.caption)


def timeline_of(form: str, within: int | None = None) -> Timeline:
    """`form` is a property's, or "whenever"."""
    if form in SAFETY_FORMS:
        return Timeline(("good",) * 4 + ("bad",), "it fails once" if form == "always" else "it happens once")
    if form == "at_end":
        return Timeline(("any", "any", "gap", "any", "bad"), "it fails in the last state")
    if form == "settles":
        return _unsettled(within)
    opening = {"eventually": (), "repeatedly": ("good", "any", "good"), "whenever": ("any", "any")}[form]
    wait = ["wait"] * min(within or 4, LONGEST_WAIT)
    if within and within > LONGEST_WAIT:
        wait[-2] = "gap"
    if form == "whenever":
        wait[0] = "trigger"
    if within:
        return Timeline((*opening, *wait), f"{within:,} {plural(within, 'state')} without it", marked=len(wait))
    return Timeline((*opening, *wait), "loops for ever without it", loops=True, marked=3)


def _unsettled(within: int | None) -> Timeline:
    """Getting there is not enough: it is lost again."""
    if not within:
        return Timeline(("any", "any", "good", "good", "bad", "good"), "loses it again and again", loops=True, marked=3)
    early = ["any"] * min(within - 1, LONGEST_WAIT - 1)
    if within > LONGEST_WAIT:
        early[-2] = "gap"
    return Timeline((*early, "good", "good", "bad"), f"it fails in state {within:,} or later", marked=3)

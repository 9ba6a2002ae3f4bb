"""A page's state in its tab, so that a long run can be watched from another one."""

from dataclasses import dataclass
from urllib.parse import quote

from whirlweb.core.report.drawing.svg import AMBER, RED, tag

GREEN, TEAL, BLUE, GREY = "#1f9254", "#0b7f9e", "#3f5bd5", "#79808c"
QUESTION = "M11.5 12.5a4.5 4.5 0 1 1 6.7 3.9c-1.4.8-2.2 1.4-2.2 2.6M16 24v.1"
ICONS = {
    "proved": (GREEN, "M9 16.5l5 5 9-10"),
    "likely": (TEAL, "M9 13q3.5-4 7 0t7 0M9 20q3.5-4 7 0t7 0"),
    "violated": (RED, "M10.5 10.5l11 11M21.5 10.5l-11 11"),
    "failed": (RED, "M16 8v10M16 24v.1"),
    "unknown": (AMBER, QUESTION),
    "outdated": (AMBER, "M23.5 18a7.8 7.8 0 1 1-1.5-7M23 7v5h-5"),
    "vacuous": (AMBER, "M9 23L23 9M16 9a7 7 0 1 0 .01 0"),
    "running": (BLUE, "M16 8a8 8 0 1 0 8 8"),
    "queued": (GREY, "M9 16h.1M16 16h.1M23 16h.1"),
    "cancelled": (GREY, "M10 16h12"),
    "deleted": (GREY, "M10 16h12"),
}


@dataclass(frozen=True)
class Tab:
    state: str
    title: str
    summary: str  # for a link's preview in chat

    @property
    def icon(self) -> str:
        colour, path = ICONS[self.state]
        picture = tag(
            "svg",
            tag("circle", cx=16, cy=16, r=16, fill=colour),
            tag("path", d=path, fill="none", stroke="#fff", stroke_width=3.5, stroke_linecap="round"),
            xmlns="http://www.w3.org/2000/svg",
            viewBox="0 0 32 32",
        )
        return f"data:image/svg+xml,{quote(picture)}"

"""Results as one HTML file that needs nothing else."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from html import escape
from typing import Any

from django.template import Context, Engine

from whirlweb.assets import STATIC, TEMPLATES
from whirlweb.core.report.drawing.svg import Markup
from whirlweb.core.report.verdict.case import Case
from whirlweb.core.report.verdict.sheet import Sheet

STYLES = (STATIC / "whirl/base.css", STATIC / "report/report.css", STATIC / "report/episodes.css")
# Each after those that it imports from: joined into one script, they need no imports.
SCRIPTS = (
    *(STATIC / f"report/{name}.js" for name in ("parts", "trace", "plane", "map", "reach")),
    STATIC / "whirl/names.js",
)
_IMPORTS_AND_EXPORTS = re.compile(r"^(import .*;$|export )", re.MULTILINE)


def html_document(cases: Sequence[Case]) -> str:
    return sheets_document(cases[0].spec.name if cases else "", [Sheet.of(case) for case in cases])


def sheets_document(title: str, sheets: Sequence[Sheet]) -> str:
    if len(sheets) > 1:
        sheets = [replace(sheet, prefix=f"{number}-") for number, sheet in enumerate(sheets, start=1)]
    script = "\n".join(path.read_text(encoding="utf-8") for path in SCRIPTS)
    return _render(
        "report/document.html",
        {
            "title": title,
            "sheets": sheets,
            "styles": Markup("\n".join(path.read_text(encoding="utf-8") for path in STYLES)),
            "script": Markup(_IMPORTS_AND_EXPORTS.sub("", script)),
            "stands_alone": True,
        },
    )


def notebook_html(case: Case) -> str:
    """In a frame, so that the notebook's styles and ours leave each other alone."""
    height = 900 if case.executions() or case.result.reach else 460
    return (
        f'<iframe title="Verification result" sandbox="allow-scripts" srcdoc="{escape(html_document([case]))}" '
        f'style="width: 100%; height: {height}px; border: 0; resize: vertical"></iframe>'
    )


def _render(template: str, context: Mapping[str, Any]) -> str:
    return _engine().get_template(template).render(Context(dict(context), use_l10n=False, use_tz=False))


@cache
def _engine() -> Engine:
    return Engine(dirs=[str(TEMPLATES)])

"""Results as one HTML file that needs nothing else."""

from collections.abc import Mapping, Sequence
from functools import cache
from html import escape
from typing import Any

from django.template import Context, Engine

from whirlweb.assets import STATIC, TEMPLATES
from whirlweb.core.report.case import Case
from whirlweb.core.report.sheet import Sheet
from whirlweb.core.report.svg import Markup

STYLES = (STATIC / "whirl/base.css", STATIC / "report/report.css")
SCRIPTS = (STATIC / "report/trace.js", STATIC / "whirl/names.js")


def html_document(cases: Sequence[Case]) -> str:
    return sheets_document(cases[0].spec.name if cases else "", [Sheet.of(case) for case in cases])


def sheets_document(title: str, sheets: Sequence[Sheet]) -> str:
    return _render(
        "report/document.html",
        {
            "title": title,
            "sheets": sheets,
            "styles": Markup("\n".join(path.read_text(encoding="utf-8") for path in STYLES)),
            "script": Markup("\n".join(path.read_text(encoding="utf-8") for path in SCRIPTS)),
        },
    )


def notebook_html(case: Case) -> str:
    """In a frame, so that the notebook's styles and ours leave each other alone."""
    height = 900 if case.executions() else 460
    return (
        f'<iframe title="Verification result" sandbox="allow-scripts" srcdoc="{escape(html_document([case]))}" '
        f'style="width: 100%; height: {height}px; border: 0; resize: vertical"></iframe>'
    )


def _render(template: str, context: Mapping[str, Any]) -> str:
    return _engine().get_template(template).render(Context(dict(context), use_l10n=False, use_tz=False))


@cache
def _engine() -> Engine:
    return Engine(dirs=[str(TEMPLATES)])

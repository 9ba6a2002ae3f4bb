"""The page of a series, the same for a member and for whoever holds a share link."""

from typing import Any
from urllib.parse import urlencode
from uuid import UUID

from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.http import require_POST, require_safe

from verification.access import Viewing, get_series, view_series
from verification.models import Series
from verification.states import REASONS
from whirlweb.common import limits
from whirlweb.series import drawing, services
from whirlweb.series.history import Point, history_of, stamp_of
from whirlweb.teams.access import user_of

LISTED_LOSSES = 3  # for each property, the latest ones; the strip marks them all


@login_not_required
@require_safe
def page(request: HttpRequest, pk: UUID) -> HttpResponse:
    return render(request, "series/series.html", _context(request, view_series(request, pk)))


@login_not_required
@require_safe
def live(request: HttpRequest, pk: UUID) -> HttpResponse:
    """Nothing says that a training is over, so its page keeps asking. Most answers are empty."""
    viewing = view_series(request, pk)
    if request.GET.get("seen") == stamp_of(viewing.subject):
        return HttpResponse(status=204)
    return render(request, "series/history.html", _context(request, viewing))


@require_POST
def check_again(request: HttpRequest, pk: UUID) -> HttpResponse:
    series = get_series(request, pk, edit=True)
    services.check_outdated_again(series=series, user=user_of(request))
    return redirect(series)


def _context(request: HttpRequest, viewing: Viewing[Series]) -> dict[str, Any]:
    series = viewing.subject
    stamp = stamp_of(series)  # before the entries, so that a change in between is fetched again
    window = {end: int(step) for end in ("from", "to") if _is_step(step := request.GET.get(end, ""))}
    history = history_of(series, window.get("from", 0), window.get("to", limits.TRAINING_STEP), LISTED_LOSSES)
    share = {"share": viewing.link.token} if viewing.link else {}

    def address(cell: list[Point]) -> str | None:
        if len(cell) > 1:
            return f"?{urlencode({'from': cell[0].step, 'to': cell[-1].step, **share})}"
        run = history.runs.get(cell[0].pk)
        return reverse("run", args=[run]) + viewing.query if run else None

    rows = [
        {
            "row": row,
            "strip": drawing.strip(history, row, address),
            "curves": drawing.curves_of(row),
            "latest": row.latest and address([row.latest]),
            "losses": [(loss, address([loss.point])) for loss in row.losses[-LISTED_LOSSES:]],
            "earlier_losses": max(0, len(row.losses) - LISTED_LOSSES),
        }
        for row in history.rows
    ]
    return {
        "viewing": viewing,
        "series": series,
        "history": history,
        "rows": rows,
        "reward": drawing.reward_curve(history),
        "axis": drawing.axis(history) if rows else "",
        **_gaps(series),
        "is_zoomed": bool(window),
        "source": f"{reverse('series-live', args=[series.pk])}?{urlencode({'seen': stamp, **window, **share})}",
    }


def _gaps(series: Series) -> dict[str, Any]:
    """What the strips cannot be trusted for: results that were deleted, are being repeated, or need checking again."""
    outdated = series.entries.filter(is_outdated=True, run__isnull=False)
    runs = series.team.runs.filter(outdated__isnull=False, pk__in=outdated.values("run"))
    keys = {key for each in runs.values_list("outdated", flat=True).distinct() for key in each or ()}
    return {
        "deleted": series.entries.filter(run=None).count(),
        "repeating": series.entries.exclude(successors=None).count(),
        "outdated": outdated.count(),
        "reasons": [reason for key, reason in REASONS.items() if key in keys],
        "due": (due := outdated.filter(successors=None).count()),
        "at_once": services.CHECKED_AT_ONCE if due > services.CHECKED_AT_ONCE else None,
    }


def _is_step(text: str) -> bool:
    return text.isdecimal() and len(text) <= len(str(limits.TRAINING_STEP))

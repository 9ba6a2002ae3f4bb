from datetime import datetime

from django import template
from django.utils import timezone
from django.utils.html import format_html
from django.utils.timesince import timesince

register = template.Library()


@register.filter
def ago(moment: datetime) -> str:
    """Reads "3 hours ago" or "in 6 days", with the exact time as a tooltip."""
    now = timezone.now()
    span = timesince(min(moment, now), max(moment, now), depth=1)
    words = f"in {span}" if moment > now else f"{span} ago" if (now - moment).total_seconds() >= 60 else "just now"
    exact = f"{moment:%Y-%m-%d %H:%M} UTC"
    return format_html('<time class="nowrap" datetime="{}" title="{}">{}</time>', moment.isoformat(), exact, words)


@register.filter
def duration(seconds: float | None) -> str:
    if seconds is None:
        return ""
    if seconds < 100:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"

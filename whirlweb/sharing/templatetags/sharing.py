from typing import Any

from django import template
from django.template.loader import render_to_string

from verification.models import Run
from whirlweb.access import Viewing
from whirlweb.sharing.panels import comments_panel, share_panel

register = template.Library()


@register.simple_tag(takes_context=True)
def share_menu(context: template.RequestContext, viewing: Viewing[Any]) -> str:
    if not viewing.can_edit:
        return ""
    return render_to_string("sharing/menu.html", context.flatten() | share_panel(context.request, viewing.subject))


@register.simple_tag(takes_context=True)
def comments(context: template.RequestContext, viewing: Viewing[Run]) -> str:
    """A team's discussion is its own: a link does not show it."""
    if viewing.membership is None:
        return ""
    panel = comments_panel(viewing.subject, viewing.membership)
    return render_to_string("sharing/comments.html", context.flatten() | panel | {"first_load": True})

from typing import Any

from django import template

from verification.access import Viewing
from verification.models import Run
from whirlweb.sharing.panels import comments_panel, share_panel

register = template.Library()


@register.simple_tag(takes_context=True)
def share_menu(context: template.RequestContext, viewing: Viewing[Any]) -> str:
    if not viewing.can_edit:
        return ""
    return _render(context, "sharing/menu.html", share_panel(context.request, viewing.subject))


@register.simple_tag(takes_context=True)
def comments(context: template.RequestContext, viewing: Viewing[Run]) -> str:
    """A team's discussion is its own: a link does not show it."""
    if viewing.membership is None:
        return ""
    panel = comments_panel(context.request, viewing.subject, viewing.membership)
    return _render(context, "sharing/comments.html", panel | {"first_load": True})


def _render(context: template.RequestContext, name: str, values: dict[str, Any]) -> str:
    with context.push(values):
        return template.Engine.get_default().get_template(name).render(context)

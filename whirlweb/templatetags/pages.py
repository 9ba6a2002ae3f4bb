"""Tags that every template has without loading them."""

from django import template
from django.urls import reverse

from whirlweb.teams.access import team_address

register = template.Library()


@register.simple_tag(takes_context=True)
def team_url(context: template.Context, route: str, *arguments: object) -> str:
    """Like `url`, but stays in this page's team. For the home page, the lists, and whatever adds to them."""
    team = context.get("team")
    return team_address(route, team.pk, *arguments) if team else reverse(route, args=arguments)

"""Tags that every template has without loading them."""

import secrets

from django import template
from django.urls import reverse
from django.utils.html import format_html

from verification.states import words_for
from whirlweb.teams.access import team_address

register = template.Library()
register.filter("in_words", words_for)  # of a run's state


@register.simple_tag(takes_context=True)
def team_url(context: template.Context, route: str, *arguments: object) -> str:
    """Like `url`, but stays in this page's team. For the home page, the lists, and whatever adds to them."""
    team = context.get("team")
    return team_address(route, team.pk, *arguments) if team else reverse(route, args=arguments)


@register.simple_tag
def once() -> str:
    """For a form that makes something: however often it is sent from this page, it is carried out once."""
    return format_html('<input type="hidden" name="once" value="{}">', secrets.token_hex(16))

"""Making and revoking one's own API tokens, on the account page."""

from uuid import UUID

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from whirlweb.common.addresses import public_url
from whirlweb.common.errors import Refused
from whirlweb.teams import tokens
from whirlweb.teams.access import get_membership, team_address, user_of
from whirlweb.teams.forms import TokenForm
from whirlweb.teams.models import ApiToken


@require_POST
@never_cache
def create(request: HttpRequest) -> HttpResponse:
    """The answer is the page with the secret. A redirect would need it kept somewhere on the way."""
    form = TokenForm(request.POST)
    if not form.is_valid():
        raise Refused("A token needs a name and a team.")
    membership, name = get_membership(request, form.cleaned_data["team"]), form.cleaned_data["name"]
    secret = tokens.issue_token(membership=membership, name=name)
    context = {"secret": secret, "name": name, "membership": membership, "server": public_url(request, "/")}
    return render(request, "teams/token.html", context)


@require_POST
def revoke(request: HttpRequest, pk: UUID) -> HttpResponse:
    token = get_object_or_404(ApiToken, pk=pk, membership__user=user_of(request))
    token.delete()
    messages.success(request, f"The token “{token.name}” no longer works.")
    return redirect(team_address("account", token.membership.team_id))

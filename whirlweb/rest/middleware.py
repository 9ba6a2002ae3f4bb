"""Lets only tokens into the API, and lets only JSON out as its errors.

A browser's session counts for nothing here, which is why the API needs no CSRF token.
"""

from collections.abc import Callable

from django.contrib.auth.models import AnonymousUser
from django.http import HttpRequest, HttpResponse
from django.urls import reverse

from whirlweb.common import limits
from whirlweb.common.requests import api_error, is_for_api
from whirlweb.teams import tokens
from whirlweb.teams.access import enter_by_token

View = Callable[[HttpRequest], HttpResponse]

PUBLIC_ROUTES = ("api-reference", "api-schema")
# For the refusals that Django makes itself.
REASONS = {
    400: "The request is malformed, or larger than the limit.",
    404: "There is no such address in the API.",
    405: "This address does not take that method.",
}


def token_gate(get_response: View) -> View:
    def respond(request: HttpRequest) -> HttpResponse:
        if not is_for_api(request):
            return get_response(request)
        is_public = request.path in map(reverse, PUBLIC_ROUTES)
        response = (None if is_public else _refusal_of_token(request)) or get_response(request)
        if response.status_code < 400 or response.get("Content-Type", "").startswith("application/json"):
            return response
        error = api_error(REASONS.get(response.status_code, response.reason_phrase), response.status_code)
        if "Allow" in response:
            error["Allow"] = response["Allow"]
        return error

    return respond


def _refusal_of_token(request: HttpRequest) -> HttpResponse | None:
    request.user = AnonymousUser()
    scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() != "bearer" or not secret.strip():
        return _unauthorised("Send a token, as `Authorization: Bearer TOKEN`. The account page makes them.")
    if membership := tokens.use_token(secret.strip()):
        enter_by_token(request, membership)
        return None
    if tokens.admit_wrong_token(address=request.META.get("REMOTE_ADDR", "")):
        return _unauthorised("This token is wrong or revoked, or its owner has left the team.")
    response = api_error("This token is wrong, like too many before it. A right one still works.", 429)
    response["Retry-After"] = limits.SIGN_IN_WINDOW_SECONDS
    return response


def _unauthorised(reason: str) -> HttpResponse:
    response = api_error(reason, 401)
    response["WWW-Authenticate"] = "Bearer"
    return response

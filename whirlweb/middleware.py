from collections.abc import Callable
from typing import Any

from django.contrib import messages
from django.contrib.auth.middleware import LoginRequiredMiddleware
from django.contrib.auth.views import redirect_to_login
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect
from django.utils.deprecation import MiddlewareMixin

from whirlweb.common.errors import NoTeam, Refused, SignInRequired
from whirlweb.common.requests import came_from, is_for_api, is_from_script, refusal_page

View = Callable[[HttpRequest], HttpResponse]

POLICY = (
    "default-src 'self'; img-src 'self' data: blob:; object-src 'none'; "
    "base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)


def content_security_policy(get_response: View) -> View:
    def respond(request: HttpRequest) -> HttpResponse:
        response = get_response(request)
        response.headers.setdefault("Content-Security-Policy", POLICY)
        # No proxy may keep a page that a revoked link once opened.
        response.headers.setdefault("Cache-Control", "private, no-cache")
        return response

    return respond


class SignInMiddleware(LoginRequiredMiddleware):
    def process_view(self, request: HttpRequest, view: Any, arguments: Any, keywords: Any) -> HttpResponseBase | None:
        if is_for_api(request):  # its own middleware has asked for a token
            return None
        # A script takes the newest CSRF token, so that it goes on after a sign-in. That must be the same person's.
        expected = request.headers.get("X-Whirl-User")
        if expected and request.user.is_authenticated and expected != str(request.user.pk):
            return _plain(f"This browser is now signed in as {request.user}. Reload the page.", 409)
        if not getattr(view, "login_required", True):  # without reading the session, as `/health` needs
            return None
        return super().process_view(request, view, arguments, keywords)

    def handle_no_permission(self, request: HttpRequest, view_func: Any) -> Any:
        return _ask_to_sign_in(request)


class RefusalMiddleware(MiddlewareMixin):
    def process_exception(self, request: HttpRequest, exception: Exception) -> HttpResponse | None:
        if isinstance(exception, SignInRequired):
            return _ask_to_sign_in(request)
        if isinstance(exception, NoTeam):
            return _plain("You are in no team.", 403) if is_from_script(request) else redirect("team-create")
        if isinstance(exception, Refused):
            return refusal_page(request, str(exception))
        return None


def _ask_to_sign_in(request: HttpRequest) -> HttpResponse:
    if is_from_script(request):
        return _plain("You are signed out.", 401)
    if request.method != "POST":
        return redirect_to_login(request.get_full_path())
    # A form's own address may take nothing but a POST, so the way back is to the page that it was on.
    messages.warning(request, "You were signed out, so that was not done. Sign in, and try it again.")
    return redirect_to_login(came_from(request))


def _plain(reason: str, status: int) -> HttpResponse:
    return HttpResponse(reason, status=status, content_type="text/plain; charset=utf-8")

from collections.abc import Callable

from django.contrib.auth.views import redirect_to_login
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.deprecation import MiddlewareMixin
from django.utils.http import url_has_allowed_host_and_scheme

from whirlweb.common.errors import NoTeam, Refused, SignInRequired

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


class RefusalMiddleware(MiddlewareMixin):
    def process_exception(self, request: HttpRequest, exception: Exception) -> HttpResponse | None:
        if isinstance(exception, SignInRequired):
            return redirect_to_login(request.get_full_path())
        if isinstance(exception, NoTeam):
            return redirect("team-create")
        if isinstance(exception, Refused):
            came_from = request.headers.get("Referer", "")
            back = came_from if url_has_allowed_host_and_scheme(came_from, request.get_host()) else "/"
            return render(request, "refused.html", {"reason": str(exception), "back": back}, status=400)
        return None

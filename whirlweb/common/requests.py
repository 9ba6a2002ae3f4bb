"""Where a request came from, where its files wait, and how to tell its sender that nothing was done."""

from pathlib import Path
from typing import Any

from django.core.files.uploadhandler import TemporaryFileUploadHandler
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.utils.http import url_has_allowed_host_and_scheme

API_ROOT = "/api/"


class NamelessUploadHandler(TemporaryFileUploadHandler):
    """A file without a name gives its space back even if the server is killed."""

    def new_file(self, *arguments: Any, **keywords: Any) -> None:
        super().new_file(*arguments, **keywords)
        Path(self.file.temporary_file_path()).unlink()


def is_for_api(request: HttpRequest) -> bool:
    return request.path_info.startswith(API_ROOT)


def api_error(reason: str, status: int) -> HttpResponse:
    return JsonResponse({"error": reason}, status=status)


def is_from_script(request: HttpRequest) -> bool:
    """Its answer goes to a program, or into a page that is already open, so it must not be led to another."""
    return "HX-Request" in request.headers or "X-Requested-With" in request.headers or is_for_api(request)


def came_from(request: HttpRequest) -> str:
    referrer = request.headers.get("Referer", "")
    return referrer if url_has_allowed_host_and_scheme(referrer, request.get_host()) else "/"


def refusal_page(request: HttpRequest, reason: str) -> HttpResponse:
    if is_for_api(request):
        return api_error(reason, 400)
    return render(request, "refused.html", {"reason": reason, "back": came_from(request)}, status=400)

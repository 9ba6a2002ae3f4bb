"""Where a request came from, where its files wait, and how to tell its sender that nothing was done."""

from pathlib import Path
from typing import Any

from django.core.files.uploadhandler import TemporaryFileUploadHandler
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.http import url_has_allowed_host_and_scheme


class NamelessUploadHandler(TemporaryFileUploadHandler):
    """A file without a name gives its space back even if the server is killed."""

    def new_file(self, *arguments: Any, **keywords: Any) -> None:
        super().new_file(*arguments, **keywords)
        Path(self.file.temporary_file_path()).unlink()


def is_from_script(request: HttpRequest) -> bool:
    """Its answer goes into a page that is already open, so it must not be led to another."""
    return "HX-Request" in request.headers or "X-Requested-With" in request.headers


def came_from(request: HttpRequest) -> str:
    referrer = request.headers.get("Referer", "")
    return referrer if url_has_allowed_host_and_scheme(referrer, request.get_host()) else "/"


def refusal_page(request: HttpRequest, reason: str) -> HttpResponse:
    return render(request, "refused.html", {"reason": reason, "back": came_from(request)}, status=400)

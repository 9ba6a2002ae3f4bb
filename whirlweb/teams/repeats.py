"""A form that arrives twice, by a double click or by a retry after a lost answer, is carried out once.

A request asks for this with a key: the field `once`, or the header `Idempotency-Key`. It is a repeat if its user,
address, key and content are all the same as an earlier one's.
"""

import hashlib
import json
import os
import secrets
import socket
import time
from datetime import timedelta

import psutil
from django.db import IntegrityError, transaction
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.utils import timezone
from django.utils.crypto import salted_hmac
from django.utils.deprecation import MiddlewareMixin

from whirlweb.common import limits
from whirlweb.common.requests import is_for_api, is_from_script, refusal_page
from whirlweb.teams.access import TOKEN_TEAM
from whirlweb.teams.models import Submission

REMEMBERED = timedelta(minutes=10)  # long enough to get a connection back and try again
LONGEST_WAIT = limits.PARSE_SECONDS + 10  # an upload is the slowest form
THIS_SERVER = f"{socket.gethostname()} {os.getpid()} {secrets.token_hex(8)}"  # a restart may get the same pid
CLAIMED = "whirl.submission"  # in `request.META`: the digest, if this request is the first with it


class RepeatMiddleware(MiddlewareMixin):
    def process_view(self, request: HttpRequest, *view: object) -> HttpResponse | None:
        if (digest := _digest(request)) is None:
            return None
        Submission.objects.filter(created__lt=timezone.now() - REMEMBERED).delete()
        deadline = time.monotonic() + LONGEST_WAIT + 1  # so that it outlasts a claim that was abandoned elsewhere
        while time.monotonic() < deadline:
            first = Submission.objects.filter(pk=digest).first()
            if first and not first.status and _is_abandoned(first):
                Submission.objects.filter(pk=digest, created=first.created, status=None).delete()
                first = None
            if first is None and _claim(digest):
                request.META[CLAIMED] = digest
                return None
            if first and first.status:
                headers = {"Location": first.location} if first.location else {}
                content_type = "application/json" if is_for_api(request) else None
                return HttpResponse(first.body, content_type, status=first.status, headers=headers)
            time.sleep(0.1)
        return refusal_page(request, "This was sent before, and may have been done. Reload the page to see.")

    def process_response(self, request: HttpRequest, response: HttpResponseBase) -> HttpResponseBase:
        if digest := request.META.get(CLAIMED):
            claim = Submission.objects.filter(pk=digest)
            # A whole page in answer to a form is that form with its errors: nothing was done, so it may be tried again.
            is_done = response.status_code < 400 and ("Location" in response or is_from_script(request))
            if is_done and isinstance(response, HttpResponse):
                claim.update(status=response.status_code, location=response.get("Location", ""), body=response.text)
            else:
                claim.delete()
        return response


def _digest(request: HttpRequest) -> str | None:
    if request.method != "POST" or not request.user.is_authenticated:
        return None
    if not (key := request.headers.get("Idempotency-Key") or request.POST.get("once")):
        return None
    # A form's body differs each time by its boundary and its CSRF token, so its fields count instead.
    is_form = request.content_type in ("multipart/form-data", "application/x-www-form-urlencoded")
    body = b"" if is_form else request.body
    fields = [field for field in request.POST.lists() if field[0] != "csrfmiddlewaretoken"]
    sender = [request.user.pk, request.META.get(TOKEN_TEAM)]
    digest = hashlib.sha256(json.dumps([sender, request.get_full_path(), key, fields]).encode() + body)
    for name in request.FILES:
        for file in request.FILES.getlist(name):
            for chunk in file.chunks():
                digest.update(chunk)
            file.seek(0)
    # Keyed, since the fields may include a password.
    return salted_hmac("submission", digest.hexdigest(), algorithm="sha256").hexdigest()


def _claim(digest: str) -> bool:
    try:
        with transaction.atomic():
            Submission.objects.create(digest=digest, holder=THIS_SERVER)
    except IntegrityError:
        return False
    return True


def _is_abandoned(claim: Submission) -> bool:
    """Whether the server that took the request has died. Of one on another machine, only the claim's age can tell."""
    if claim.holder == THIS_SERVER:
        return False
    match claim.holder.split(" "):
        case [host, pid, _] if host == socket.gethostname():
            if int(pid) == os.getpid() or not psutil.pid_exists(int(pid)):
                return True
    return timezone.now() - claim.created > timedelta(seconds=LONGEST_WAIT)

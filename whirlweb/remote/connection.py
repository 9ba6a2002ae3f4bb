"""Requests to the one server that the user named. A request that gets no answer is sent again, with the same key."""

from __future__ import annotations

import json
import math
import os
import re
import secrets
import ssl
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from http import HTTPStatus
from typing import Any
from urllib.parse import unquote, urlsplit
from urllib.request import getproxies, proxy_bypass

from urllib3 import BaseHTTPResponse, PoolManager, ProxyManager, Retry, encode_multipart_formdata, make_headers
from urllib3.exceptions import HTTPError
from urllib3.util import parse_url

from whirlweb.core.text import printable, shorten
from whirlweb.remote.errors import NoAnswerError, ServerError
from whirlweb.remote.retries import BUSY, PASSING_FAULTS, PatientRetry, Waiting, asked_pause, root_cause
from whirlweb.version import __version__

TOKEN_VARIABLE = "WHIRL_TOKEN"
READ_SECONDS, WRITE_SECONDS = 20.0, 90.0  # for one answer; the server may spend a minute on reading an upload
PARTING_SECONDS = 3.0
JSON = "application/json"


class Connection:
    """A server's API, opened with a token. Each method returns the answer's JSON, or raises `ServerError`."""

    def __init__(self, url: str, token: str | None = None) -> None:
        self.url = checked_address(url)
        self.is_hopeless: Callable[[], bool] = lambda: False  # whether to stop trying before patience runs out
        self._token = checked_token(token)
        self._has_answered = False
        self._pool = _pool_for(self.url)

    def get(self, path: str) -> Any:
        return self._send(path, None, JSON)

    def post(self, path: str, body: Mapping[str, Any] | None = None) -> Any:
        return self._send(path, json.dumps(body or {}).encode(), JSON)

    def post_once(self, path: str) -> None:
        """One short try whose failure is ignored, for a caller that is leaving."""
        with suppress(HTTPError):
            self._request(path, b"{}", JSON, Retry(0), PARTING_SECONDS)

    def upload(self, path: str, files: Sequence[tuple[str, bytes]], name: str) -> Any:
        fields: list[tuple[str, bytes | tuple[str, bytes]]] = [("name", name.encode(errors="replace"))]
        fields += [("files", file) for file in files]
        return self._send(path, *encode_multipart_formdata(fields))

    def check_token(self) -> None:
        """Raises `ServerError` unless the server would start runs for this token."""
        identity = self.get("me")
        if identity.get("role") == "viewer":
            team = self._quoted(identity["team_name"])
            raise ServerError(f"This token's owner is a viewer in {team}, and so cannot start runs.")

    def _send(self, path: str, body: bytes | None, kind: str) -> Any:
        retry = PatientRetry.during(Waiting(self.url, self._has_answered, self.is_hopeless, time.monotonic()))
        try:
            response = self._request(path, body, kind, retry, READ_SECONDS if body is None else WRITE_SECONDS)
        except HTTPError as error:
            raise self._unreachable(root_cause(error)) from None
        answer = _parsed(response.data)
        if response.status >= HTTPStatus.MULTIPLE_CHOICES or answer is None:
            reason = self._quoted(answer["error"]) if answer and "error" in answer else ""
            may_pass = response.status in PASSING_FAULTS or (response.status == BUSY and not reason)
            raise (NoAnswerError if may_pass else ServerError)(self._why_refused(response, reason, len(body or b"")))
        self._has_answered = True
        return answer

    def _request(self, path: str, body: bytes | None, kind: str, retry: Retry, seconds: float) -> BaseHTTPResponse:
        headers = {"Authorization": f"Bearer {self._token}", "User-Agent": f"whirlweb/{__version__}"}
        if body is not None:
            headers |= {"Content-Type": kind, "Idempotency-Key": secrets.token_hex(16)}
        method, address = "GET" if body is None else "POST", f"{self.url}/api/v1/{path}"
        return self._pool.request(
            method, address, body=body, headers=headers, retries=retry, timeout=seconds, redirect=False
        )

    def _unreachable(self, cause: BaseException) -> ServerError:
        if isinstance(cause, ssl.SSLCertVerificationError):
            advice = "Name the authority that signed it in SSL_CERT_FILE."
            return ServerError(f"The certificate of {self.url} is refused: {cause.verify_message}. {advice}")
        return NoAnswerError(f"{self.url} does not answer: {self._quoted(getattr(cause, 'strerror', None) or cause)}.")

    def _why_refused(self, response: BaseHTTPResponse, reason: str, sent_bytes: int) -> str:
        """`reason` is the API's own. A proxy in front of it gives none."""
        if target := response.get_redirect_location():
            target = self._quoted(target.partition("/api/v1/")[0])
            return f"{self.url} redirects to {target}, and a token never follows. Name that address instead."
        if response.status in PASSING_FAULTS:
            return f"{self.url} does not answer: {reason.rstrip('.') or f'status {response.status}'}."
        if response.status == HTTPStatus.REQUEST_ENTITY_TOO_LARGE:
            advice = reason or "The limit is that of a proxy in front of it: in nginx, client_max_body_size."
            return f"{self.url} refused {_size(sent_bytes)} as too large. {advice}"
        if response.status == BUSY and not reason:
            pause = asked_pause(response)
            return f"{self.url} is busy. Try again {f'in {math.ceil(pause):,} seconds' if pause else 'later'}."
        if reason:
            return f"{self.url} refused: {reason}"
        return f"{self.url} gave an answer that is not from whirlweb's API (status {response.status})."

    def _quoted(self, said: object) -> str:
        return printable(shorten(str(said).replace(self._token, "[token]"), 2000))


def checked_address(url: str) -> str:
    try:
        parts = urlsplit(url)
        is_plain = parts.hostname and parts.port != 0 and not (parts.query or parts.fragment or "@" in parts.netloc)
    except ValueError:
        is_plain = False
    if not is_plain or parts.scheme not in ("http", "https") or not re.fullmatch("[!-~]+", url):
        raise ServerError("A server's address looks like https://whirl.example.org, with no password or query in it.")
    return url.rstrip("/").removesuffix("/api/v1")


def checked_token(token: str | None) -> str:
    token = (os.environ.get(TOKEN_VARIABLE, "") if token is None else token).strip()
    if not token:
        raise ServerError(f"Set {TOKEN_VARIABLE} to a token from your account page on the server.")
    if not re.fullmatch("[!-~]+", token):
        raise ServerError(f"{TOKEN_VARIABLE} holds more than a token: it has a space, a line break or an odd sign.")
    return token


def _pool_for(url: str) -> PoolManager:
    """The environment's proxy serves only https, which it tunnels. In plain http it would read the token."""
    address, proxy = urlsplit(url), getproxies().get("https")
    if address.scheme != "https" or not proxy or proxy_bypass(address.netloc):
        return PoolManager()
    proxy = proxy if "://" in proxy else f"http://{proxy}"
    try:
        login = parse_url(proxy).auth
        return ProxyManager(proxy, proxy_headers=make_headers(proxy_basic_auth=login and unquote(login)))
    except ValueError:
        raise ServerError("https_proxy must look like http://proxy.example.org:3128.") from None


def _size(count: int) -> str:
    return f"{count / 2**20:,.1f} MB" if count >= 2**20 else f"{count / 2**10:,.1f} kB"


def _parsed(content: bytes) -> dict[str, Any] | None:
    try:
        answer = json.loads(content)
    except ValueError:
        return None
    return answer if isinstance(answer, dict) else None

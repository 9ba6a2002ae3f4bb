"""Requests to the one server that the user named. A request that gets no answer is sent again, with the same key."""

from __future__ import annotations

import json
import logging
import os
import re
import secrets
import ssl
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError
from urllib.parse import urlsplit
from urllib.request import HTTPRedirectHandler, ProxyHandler, Request, build_opener, getproxies

from whirlweb.core.text import printable, shorten
from whirlweb.remote.errors import ServerError
from whirlweb.version import __version__

logger = logging.getLogger("whirlweb")

TOKEN_VARIABLE = "WHIRL_TOKEN"
PATIENCE = 300.0  # seconds without an answer: enough for a restart, and less than the server remembers a key
FIRST_PATIENCE = 3.0  # before the server has ever answered, when a wrong address is the likelier cause
READ_SECONDS, WRITE_SECONDS = 20.0, 90.0  # for one answer; the server may spend a minute on reading an upload
PARTING_SECONDS = 3.0
LONGEST_PAUSE = 3.0
PASSING_FAULTS = (502, 503, 504)  # a proxy without its server, or a server without its database


class _NoRedirects(HTTPRedirectHandler):
    """urllib would take the token along."""

    def redirect_request(self, *arguments: Any) -> None:
        return None


class _NoAnswer(Exception):
    pass


class Connection:
    def __init__(self, url: str, token: str | None = None) -> None:
        self.url = checked_address(url)
        self.is_hopeless: Callable[[], bool] = lambda: False  # whether to stop trying before patience runs out
        self._token = checked_token(token)
        self._has_answered = False
        # A proxy only tunnels https, but it would read the token in plain http.
        proxies = {scheme: proxy for scheme, proxy in getproxies().items() if scheme == "https"}
        self._opener = build_opener(ProxyHandler(proxies), _NoRedirects)

    def get(self, path: str) -> Any:
        return self._send(path, None, {})

    def post(self, path: str, body: Mapping[str, Any] | None = None) -> Any:
        return self._send(path, json.dumps(body or {}).encode(), {"Content-Type": "application/json"})

    def post_once(self, path: str) -> None:
        """One short try whose failure is ignored, for a caller that is leaving."""
        with suppress(ServerError, _NoAnswer):
            self._attempt(self._request(path, b"{}", {"Content-Type": "application/json"}), PARTING_SECONDS)

    def upload(self, path: str, files: Sequence[tuple[str, bytes]], name: str) -> Any:
        boundary = secrets.token_hex(16)
        parts = [('name="name"', name.encode(errors="replace"))]
        parts += [(f'name="files"; filename="{file}"', content) for file, content in files]
        body = b"".join(
            f"--{boundary}\r\nContent-Disposition: form-data; {about}\r\n\r\n".encode() + content + b"\r\n"
            for about, content in parts
        )
        headers = {"Content-Type": f"multipart/form-data; boundary={boundary}"}
        return self._send(path, body + f"--{boundary}--\r\n".encode(), headers)

    def _request(self, path: str, body: bytes | None, headers: dict[str, str]) -> Request:
        headers |= {"Authorization": f"Bearer {self._token}", "User-Agent": f"whirlweb/{__version__}"}
        if body is not None:
            headers["Idempotency-Key"] = secrets.token_hex(16)
        return Request(f"{self.url}/api/v1/{path}", body, headers)

    def _send(self, path: str, body: bytes | None, headers: dict[str, str]) -> Any:
        request = self._request(path, body, headers)
        deadline = time.monotonic() + (PATIENCE if self._has_answered else FIRST_PATIENCE)
        pause, has_warned = 0.1, False
        while True:
            try:
                answer = self._attempt(request, READ_SECONDS if body is None else WRITE_SECONDS)
            except _NoAnswer as cause:
                if time.monotonic() >= deadline or self.is_hopeless():
                    raise ServerError(f"{self.url} does not answer: {cause}.") from None
                if self._has_answered and not has_warned:
                    logger.warning("%s does not answer (%s). Trying again…", self.url, cause)
                    has_warned = True
                time.sleep(pause := min(2 * pause, LONGEST_PAUSE))
            else:
                self._has_answered = True
                return answer

    def _attempt(self, request: Request, seconds: float) -> Any:
        try:
            try:
                response = self._opener.open(request, timeout=seconds)
            except HTTPError as error:
                response = error
            with response:
                status, content = response.status, response.read()
        except (OSError, HTTPException) as error:
            cause = getattr(error, "reason", None) or error
            if isinstance(cause, ssl.SSLCertVerificationError):
                advice = "Name the authority that signed it in SSL_CERT_FILE."
                raise ServerError(
                    f"The certificate of {self.url} is refused: {cause.verify_message}. {advice}"
                ) from None
            raise _NoAnswer(self._quoted(getattr(cause, "strerror", None) or cause)) from None
        if 300 <= status < 400:
            target = self._quoted(response.headers.get("Location", "").partition("/api/v1/")[0])
            raise ServerError(
                f"{self.url} redirects to {target}, and a token never follows. Name that address instead."
            )
        answer = _parsed(content)
        if status < 300 and answer is not None:
            return answer
        reason = self._quoted(answer["error"]) if answer and "error" in answer else ""
        if status in PASSING_FAULTS:
            raise _NoAnswer(reason.rstrip(".") or f"status {status}")
        if reason:
            raise ServerError(f"{self.url} refused: {reason}")
        raise ServerError(f"{self.url} gave an answer that is not from whirlweb's API (status {status}).")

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


def _parsed(content: bytes) -> dict[str, Any] | None:
    try:
        answer = json.loads(content)
    except ValueError:
        return None
    return answer if isinstance(answer, dict) else None

import asyncio
import json
import os
import warnings
from typing import Any

from django.core.asgi import get_asgi_application

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "whirlweb.settings")
pages = get_asgi_application()  # sets Django up, which the imports below need

from channels.routing import URLRouter  # noqa: E402
from channels.security.websocket import WebsocketDenier  # noqa: E402
from channels.sessions import CookieMiddleware  # noqa: E402
from django.conf import settings  # noqa: E402
from django.http.request import split_domain_port, validate_host  # noqa: E402
from django.urls import re_path  # noqa: E402

from whirlweb.common import disk, limits, turns  # noqa: E402
from whirlweb.common.requests import API_ROOT  # noqa: E402
from whirlweb.urls import socketpatterns  # noqa: E402

# Django says this of every file that it sends, and then sends it properly.
warnings.filterwarnings("ignore", "StreamingHttpResponse must consume synchronous iterators")

deny = WebsocketDenier.as_asgi()
sockets = CookieMiddleware(URLRouter([*socketpatterns, re_path("", deny)]))


async def application(scope: Any, receive: Any, send: Any) -> None:
    headers = {name.decode("latin-1"): value.decode("latin-1") for name, value in scope["headers"]}
    if scope["type"] == "websocket":
        await (sockets if _same_origin(headers) else deny)(scope, receive, send)
    elif refusal := _refuse_body(headers):
        await _say(scope, send, *refusal)
    elif scope["path"].endswith("/live/"):
        async with turns.background():
            await _page_to_its_end(scope, receive, send)
    else:
        with turns.foreground():
            await _page_to_its_end(scope, receive, send)


async def _page_to_its_end(scope: Any, receive: Any, send: Any) -> None:
    """Once a request has arrived whole, Django is not told that its sender has left.

    It could not stop the view's thread. It would only skip the middleware that records what was done.
    """
    has_arrived = False

    async def receive_body() -> Any:
        nonlocal has_arrived
        if has_arrived:
            await asyncio.Future()  # Django cancels this when it has answered
        message = await receive()
        has_arrived = not message.get("more_body")
        return message

    try:
        await pages(scope, receive_body, send)
    except OSError as error:  # Django keeps a large body on disk before it looks at it
        if not disk.says_full(error):
            raise
        await _say(scope, send, 503, disk.FULL)


async def _say(scope: Any, send: Any, status: int, text: str) -> None:
    kind = b"text/plain"
    if scope["path"].startswith(API_ROOT):
        kind, text = b"application/json", json.dumps({"error": text})
    await send({"type": "http.response.start", "status": status, "headers": [(b"content-type", kind)]})
    await send({"type": "http.response.body", "body": text.encode()})


def _same_origin(headers: dict[str, str]) -> bool:
    """Stricter than Channels' validator, which would let in a page from any other port of localhost."""
    origin, host = headers.get("origin"), headers.get("host", "")
    if not validate_host(split_domain_port(host)[0], settings.ALLOWED_HOSTS):
        return False
    return origin in ([settings.WHIRL_URL] if settings.WHIRL_URL else []) or origin == f"http://{host}"


def _refuse_body(headers: dict[str, str]) -> tuple[int, str] | None:
    """Django reads a whole body before it looks at a request, so its size is judged here, by the header."""
    if "transfer-encoding" in headers:
        return 411, "A request must state its length."
    length = int(headers.get("content-length", 0))
    if length > limits.UPLOAD_BYTES + limits.MEGABYTE:
        return 413, f"An upload may hold at most {limits.UPLOAD_BYTES // limits.MEGABYTE} MB."
    return None

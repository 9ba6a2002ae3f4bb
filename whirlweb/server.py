"""The web server, with the runner inside it unless Celery workers do that work."""

import gc
import os
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import uvicorn
from django.conf import settings

from verification.runner import embedded
from whirlweb.common import sandbox


def web_server() -> uvicorn.Server:
    # A page lets go of the interpreter lock at every query, and by default waits 5 ms for it each time.
    sys.setswitchinterval(0.0005)
    config = uvicorn.Config(
        "whirlweb.asgi:application",
        lifespan="off",
        log_config=None,
        access_log=False,  # addresses hold share tokens
        server_header=False,
        ws="websockets-sansio",
        ws_max_size=4096,
        timeout_graceful_shutdown=3,
        forwarded_allow_ips=os.environ.get("WHIRL_PROXY") or "127.0.0.1,::1",
    )
    config.load()
    gc.freeze()  # or each full collection would walk all that was imported, and stall a page
    return uvicorn.Server(config)


def listen(host: str, port: int) -> socket.socket:
    listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # asyncio does not, for a socket that it is handed
    return listener


@contextmanager
def background_work() -> Iterator[None]:
    sandbox.warm_up()
    with nullcontext() if settings.REDIS_URL else embedded.running():
        yield

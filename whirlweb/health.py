"""Whether the server works, for monitors, and why not, for users. Neither tells anything about any team."""

import logging
import sys
from collections.abc import Callable
from typing import Any

from django.conf import settings
from django.contrib.auth.decorators import login_not_required
from django.db import InterfaceError, OperationalError, connection
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.template.loader import render_to_string
from django.views.decorators.http import require_safe

from whirlweb.common import disk
from whirlweb.common.requests import api_error, is_for_api
from whirlweb.teams.models import Team

logger = logging.getLogger(__name__)

PATIENCE = 2  # seconds for each part


@login_not_required
@require_safe
def health(request: HttpRequest) -> JsonResponse:
    parts = {"database": _works(_ask_database)}
    if settings.REDIS_URL:
        parts["redis"] = _works(_ping_redis)
    healthy = all(parts.values())
    return JsonResponse({"healthy": healthy, **parts}, status=200 if healthy else 503)


def server_error(request: HttpRequest) -> HttpResponse:
    """Drawn without the request, whose session and user may be out of reach."""
    error, cause = sys.exception(), ""
    if disk.says_full(error) or not disk.has_room(settings.WHIRL_HOME, 0):
        cause = disk.FULL
    elif isinstance(error, OperationalError | InterfaceError):
        cause = "The server cannot use its database just now. Try again in a moment; its log has the details."
    if is_for_api(request):
        return api_error(cause or "The server failed. Its log has the details.", 503 if cause else 500)
    return HttpResponse(render_to_string("500.html", {"cause": cause}), status=503 if cause else 500)


def _works(probe: Callable[[], object]) -> bool:
    try:
        probe()
    except Exception as error:
        logger.warning("The health check failed: %s", error)
        return False
    return True


def _ask_database() -> None:
    if connection.vendor == "sqlite":
        Team.objects.exists()
        return
    from psycopg import connect  # an optional dependency

    # Not from the pool, which waits half a minute for a database that is down.
    parameters: dict[str, Any] = connection.get_connection_params() | {"connect_timeout": PATIENCE}
    with connect(**parameters) as own:
        own.execute("SELECT 1")


def _ping_redis() -> None:
    from redis import Redis  # an optional dependency

    with Redis.from_url(settings.REDIS_URL, socket_timeout=PATIENCE, socket_connect_timeout=PATIENCE) as client:
        client.ping()

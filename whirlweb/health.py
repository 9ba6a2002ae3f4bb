"""For load balancers and monitors. It needs no sign-in, so it tells nothing about any team."""

import logging
from collections.abc import Callable

from django.conf import settings
from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, JsonResponse
from django.views.decorators.http import require_safe

from whirlweb.teams.models import Team

logger = logging.getLogger(__name__)


@login_not_required
@require_safe
def health(request: HttpRequest) -> JsonResponse:
    parts = {"database": _works(Team.objects.exists)}
    if settings.REDIS_URL:
        parts["redis"] = _works(_ping_redis)
    healthy = all(parts.values())
    return JsonResponse({"healthy": healthy, **parts}, status=200 if healthy else 503)


def _works(probe: Callable[[], object]) -> bool:
    try:
        probe()
    except Exception as error:
        logger.warning("The health check failed: %s", error)
        return False
    return True


def _ping_redis() -> None:
    from redis import Redis  # an optional dependency

    with Redis.from_url(settings.REDIS_URL, socket_timeout=2, socket_connect_timeout=2) as client:
        client.ping()

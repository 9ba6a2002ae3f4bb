from typing import Any

from django.urls import include, path

from verification.viewer.consumers import BatchConsumer, RunConsumer
from whirlweb.health import health, server_error

handler500 = server_error

urlpatterns = [
    path("health", health, name="health"),
    path("", include("whirlweb.teams.urls")),
    path("", include("whirlweb.library.urls")),
    path("", include("whirlweb.sharing.urls")),
    path("", include("whirlweb.series.urls")),
    path("api/v1/", include("whirlweb.rest.urls")),
    path("", include("networks.urls")),
    path("", include("verification.editor.urls")),
    path("", include("verification.environment.urls")),
    path("", include("verification.viewer.urls")),
]

socketpatterns: list[Any] = [
    path("ws/runs/<uuid:pk>/", RunConsumer.as_asgi(), name="run-socket"),
    path("ws/batches/<uuid:pk>/", BatchConsumer.as_asgi(), name="batch-socket"),
]

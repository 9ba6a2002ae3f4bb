from django.urls import path

from whirlweb.rest import reference
from whirlweb.rest.root import api

urlpatterns = [
    path("docs", reference.page, name="api-reference"),
    path("openapi.json", reference.schema, name="api-schema"),
    path("", api.urls),
]

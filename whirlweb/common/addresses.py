from django.conf import settings
from django.http import HttpRequest


def public_url(request: HttpRequest, path: str) -> str:
    """The address to give to other people, even if this request came by another."""
    return settings.WHIRL_URL + path if settings.WHIRL_URL else request.build_absolute_uri(path)


def address_context(request: HttpRequest) -> dict[str, bool]:
    return {"only_this_machine": not settings.WHIRL_URL}

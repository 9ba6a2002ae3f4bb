"""Finds a stored network for a request, by the rules of `whirlweb.teams.access`."""

from uuid import UUID

from django.http import HttpRequest

from networks.models import StoredNetwork
from whirlweb.teams.access import get_owned


def get_network(request: HttpRequest, network_id: UUID, *, edit: bool = False) -> StoredNetwork:
    return get_owned(request, StoredNetwork.objects.all(), network_id, edit=edit)

"""Puts the endpoints together, and turns each kind of refusal into an answer."""

from typing import Any
from uuid import UUID

from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpRequest, HttpResponse
from ninja import NinjaAPI
from ninja.errors import HttpError, ValidationError
from ninja.security import HttpBearer
from pydantic import BaseModel

from verification.services import Conflict
from whirlweb.common.errors import Refused
from whirlweb.common.requests import api_error
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.text import shorten
from whirlweb.rest import links, networks, runs, series, specs
from whirlweb.rest.common import answers
from whirlweb.teams.access import TOKEN_TEAM, current_team, get_membership
from whirlweb.version import __version__

MOST_FAULTS = 5  # named in one error


class Token(HttpBearer):
    """Declares the token in the schema. The middleware has checked it, before any repeat is answered."""

    def authenticate(self, request: HttpRequest, token: str) -> str | None:
        return request.META.get(TOKEN_TEAM)


class Api(NinjaAPI):
    def get_openapi_operation_id(self, operation: Any) -> str:
        return str(operation.view_func.__name__)


class Identity(BaseModel):
    username: str
    team: UUID
    team_name: str
    role: str
    version: str


api = Api(title="whirlweb", version="1", auth=Token(), urls_namespace="api", openapi_url=None, docs_url=None)


@api.get("/me", response=answers(Identity), tags=["Token"])
def read_identity(request: HttpRequest) -> object:
    """Whom the token stands for, and the server's version."""
    own = get_membership(request, current_team(request).pk)
    return Identity(
        username=own.user.username, team=own.team_id, team_name=own.team.name, role=own.role, version=__version__
    )


for module in (networks, specs, runs, series, links):
    api.add_router("", module.router)


def _answer(request: HttpRequest, error: Any) -> HttpResponse:
    match error:
        case Http404():
            return api_error("The token's team has no such network, spec, revision, run, series or link.", 404)
        case PermissionDenied():
            return api_error(str(error), 403)
        case Conflict():
            return api_error(str(error), 409)
        case ValidationError():
            return api_error(" ".join(map(_fault, error.errors[:MOST_FAULTS])), 422)
        case HttpError():
            return api_error(str(error), error.status_code)
    return api_error(str(error), 400)


def _fault(error: dict[str, Any]) -> str:
    place = error["loc"][2:] or error["loc"][-1:]  # the first two are Ninja's own: where it looked, and our argument
    return f"{shorten('.'.join(map(str, place)))}: {error['msg']}."


for kind in (Http404, PermissionDenied, ValidationError, HttpError, Refused, SpecError, NetworkError):
    api.add_exception_handler(kind, _answer)

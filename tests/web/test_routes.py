"""Walks every route as every kind of person. test_server.py does the same for the sockets."""

from copy import deepcopy
from datetime import timedelta
from types import SimpleNamespace

import pytest
from django.core.files.base import ContentFile
from django.db import connection, transaction
from django.test import Client
from django.urls import URLResolver, get_resolver, reverse
from django.utils import timezone

from networks.examples.catalogue import EXAMPLES
from tests.web.routes import ANYONE, API_ROUTES, ROUTES, SIGNED_IN
from verification import services
from whirlweb.rest.root import api
from whirlweb.series.services import file_run
from whirlweb.sharing.services import add_comment, create_link
from whirlweb.teams import services as teams
from whirlweb.teams.models import ApiToken, User
from whirlweb.teams.tokens import issue_token

SECRET = "top_secret"
SPEC = f"""\
whirl: 1
state:
  x: {{inputs: 0, range: [0, 1]}}
outputs:
  y: 0
properties:
  {SECRET}: {{always: y <= 0.5}}
"""
# Enough for most forms to be valid, so that a missing check would show as a change.
FIELDS = {"name": "Taken", "text": "Taken", "role": "owner", "days": 1, "revision": 1, "base": 1, "property": SECRET}
BOOKKEEPING = ("django_session", "teams_signinattempt", 'SET "last_used"')


def all_patterns(resolver=None):
    for pattern in (resolver or get_resolver()).url_patterns:
        if not isinstance(pattern, URLResolver):
            yield pattern
        elif pattern.namespace != "api":  # those are walked by their schema
            yield from all_patterns(pattern)


def all_operations():
    for path, operations in api.get_openapi_schema()["paths"].items():
        for method, operation in operations.items():
            yield operation["operationId"], method.upper(), path


@pytest.fixture
def world(owner, team, network, make_spec, member_of, client_of, work):
    teams.rename(subject=network, name=SECRET)
    spec = make_spec(SPEC, network, name=SECRET)
    batch = services.start_batch(user=owner, revision=spec.latest, networks=[network])
    work()
    run, member = batch.runs.get(), member_of(team)
    assert run.verdict == "violated"
    teams.create_team(user=(outsider := User.objects.create_user("outsider")), name="Elsewhere")

    live, revoked, expired = (create_link(subject=batch, user=owner) for _ in range(3))
    revoked.delete()
    batch.links.filter(pk=expired.pk).update(expires=timezone.now() - timedelta(seconds=1))
    elsewhere = services.start_run(user=owner, revision=spec.latest, network=network, property_name=SECRET)
    dead = [revoked, expired, create_link(subject=elsewhere, user=owner, include_network=True)]
    people = [
        ("stranger", Client(), None),
        *(("dead link", Client(), link) for link in dead),
        ("link", Client(), live),
        ("link with network", Client(), create_link(subject=batch, user=owner, include_network=True)),
        ("outsider", client_of(outsider), None),
        ("viewer", client_of(member_of(team, "viewer")), None),
        ("member", client_of(member), None),
        ("owner", client_of(owner), None),
    ]
    assert {who for who, _, _ in people} == ANYONE

    invitation = teams.invite(team=team, user=owner, role="viewer")
    objects = {"teams": team, "networks": network, "specs": spec, "runs": run, "batches": batch, "links": live}
    objects["comments"] = add_comment(run=run, user=member, text=SECRET)
    objects["series"] = file_run(run=run, name=SECRET, step=1).series
    issue_token(membership=member.memberships.get(), name="Mine")
    objects["tokens"] = ApiToken.objects.get()
    # A link to a series opens its page as a link to a table opens the table's.
    twins = {
        who: create_link(subject=objects["series"], user=owner, include_network=link.include_network)
        for who, _, link in people
        if who.startswith("link")
    }
    values = {
        "member": member.memberships.get().pk,
        "invitation": invitation.pk,
        "slug": EXAMPLES[0].slug,
        "role": "counterexample",
        "kind": "json",
        "tab": "yaml",
    }
    tokens = {"join": invitation.token, "sign-in": teams.issue_sign_in_link(user=member).split("/")[2]}

    def address(pattern):
        first = str(pattern.pattern).split("/")[0]
        known = values | {"pk": getattr(objects.get(first), "pk", None), "token": tokens.get(first)}
        return reverse(pattern.name, kwargs={name: known[name] for name in pattern.pattern.converters})

    return SimpleNamespace(people=people, address=address, objects=objects, twins=twins)


def attempt(client, method, url, link, **content):
    """The response, and the statements by which it changed data. Whatever it did is then undone."""
    cookies, writes = deepcopy(client.cookies), []

    def note(execute, sql, *arguments):
        if sql.startswith(("INSERT", "UPDATE", "DELETE")) and not any(each in sql for each in BOOKKEEPING):
            writes.append(sql)
        return execute(sql, *arguments)

    with transaction.atomic(), connection.execute_wrapper(note):
        query = {"share": link.token} if link else {}
        send = getattr(client, method.lower())
        response = send(url, query_params=query, **({} if method == "GET" else content))
        response.body = response.getvalue().decode(errors="replace")
        transaction.set_rollback(True)
    client.cookies = cookies
    return response, writes


def is_turned_away(response):
    return response.status_code in (403, 404, 405) or response.get("Location", "").startswith("/sign-in/?next=")


def test_every_route_is_known():
    assert sorted(pattern.name for pattern in all_patterns()) == sorted(ROUTES)
    assert {name: method for name, method, _ in all_operations()} == {name: row[0] for name, row in API_ROUTES.items()}


def test_every_route_serves_those_it_should_and_nobody_else(world, team):
    people, address = world.people, world.address
    faults = []
    for pattern in all_patterns():
        (usual, allowed), url = ROUTES[pattern.name], address(pattern)
        for who, client, link in people:
            link = world.twins.get(who, link) if pattern.name.startswith("series") else link
            for method in [usual] if who in allowed else ["GET", "POST"]:
                response, writes = attempt(client, method, url, link, data=FIELDS | {"team": team.pk})
                case = f"{method} {pattern.name} as {who}: {response.status_code}"
                if is_turned_away(response) == (who in allowed):
                    faults.append(case)
                if writes and (who not in allowed or method == "GET"):
                    faults.append(f"{case} changed something")
                if SECRET in response.body and (who == "outsider" or (who not in allowed and who not in SIGNED_IN)):
                    faults.append(f"{case} leaks")
                if "default-src 'self'" not in response["Content-Security-Policy"]:
                    faults.append(f"{case} has no policy")
    assert not faults, "\n".join(faults)


def test_no_route_takes_a_change_without_the_csrf_token(world, owner):
    address = world.address
    (client := Client(enforce_csrf_checks=True)).force_login(owner)
    for pattern in all_patterns():
        assert client.post(address(pattern), FIELDS).status_code == 403, pattern.name


def token_holders(team, owner, member_of):
    """Who each is to the team, and their client. Only a live token for this very team makes a member."""

    def holder(user, team):
        secret = issue_token(membership=user.memberships.get(team=team), name="Walk")
        return Client(headers={"Authorization": f"Bearer {secret}"})

    holders = [(role, holder(member_of(team, role), team)) for role in ("viewer", "member", "owner")]
    holders.append(("outsider", holder(owner, teams.create_team(user=owner, name="The owner's other team"))))
    holders.append(("viewer", holder(demoted := member_of(team), team)))
    teams.change_role(membership=demoted.memberships.get(), role="viewer")
    revoked, removed, reset, disabled = former = [member_of(team) for _ in range(4)]
    holders += [("stranger", holder(user, team)) for user in former]
    ApiToken.objects.filter(membership__user=revoked).delete()
    teams.remove_member(membership=removed.memberships.get())
    teams.reset_password(user=reset)
    User.objects.filter(pk=disabled.pk).update(is_active=False)
    return holders


def test_the_api_serves_the_tokens_it_should_and_no_session_or_link(world, team, owner, member_of, cases):
    callers = [(who, client, None) for who, client in token_holders(team, owner, member_of)]
    callers += [("stranger", client, link) for _, client, link in world.people]
    bodies = {
        "create_spec": {"text": SPEC.replace(SECRET, "another")},
        "revise_spec": {"text": SPEC + "# Taken\n", "base": 1},
        "import_spec": {"name": "env.py", "text": SPEC, "network": world.objects["networks"].pk},
        "start_run": {"spec": world.objects["specs"].pk, "property": SECRET},
    }
    faults = []
    for name, method, path in all_operations():
        url = path.format(pk=getattr(world.objects.get(path.split("/")[3]), "pk", None))
        for who, client, link in callers:
            content = {"data": bodies.get(name, {}), "content_type": "application/json"}
            if name == "upload_network":
                content = {"data": {"files": ContentFile((cases / "toy.onnx").read_bytes(), "toy.onnx")}}
            response, writes = attempt(client, method, url, link, **content)
            case, is_allowed = f"{name} as {who}: {response.status_code}", who in API_ROUTES[name][1]
            refusals = {"stranger": (401, 429), "outsider": (404,), "viewer": (403,)}
            if response.status_code not in ((200, 201, 204) if is_allowed else refusals[who]):
                faults.append(f"{case} {response.body}")
            if not is_allowed and (writes or list(response.json()) != ["error"]):
                faults.append(f"{case} changed or said something")
            if writes and method == "GET":
                faults.append(f"{case} changed something")
            if SECRET in response.body and who in ("stranger", "outsider"):
                faults.append(f"{case} leaks")
    assert not faults, "\n".join(faults)


def test_a_token_opens_no_page(world, team, owner):
    secret = issue_token(membership=owner.memberships.get(), name="Walk")
    client = Client(headers={"Authorization": f"Bearer {secret}"})
    for pattern in all_patterns():
        method, allowed = ROUTES[pattern.name]
        if "stranger" not in allowed:
            assert is_turned_away(attempt(client, method, world.address(pattern), None, data=FIELDS)[0]), pattern.name

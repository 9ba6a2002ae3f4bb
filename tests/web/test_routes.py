"""Walks every route as every kind of person. test_server.py does the same for the sockets."""

from copy import deepcopy
from datetime import timedelta

import pytest
from django.db import connection, transaction
from django.test import Client
from django.urls import URLResolver, get_resolver, reverse
from django.utils import timezone

from networks.examples.catalogue import EXAMPLES
from tests.web.routes import ANYONE, ROUTES, SIGNED_IN
from verification import services
from whirlweb.sharing.services import add_comment, create_link
from whirlweb.teams import services as teams
from whirlweb.teams.models import User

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


def all_patterns(resolver=None):
    for pattern in (resolver or get_resolver()).url_patterns:
        yield from all_patterns(pattern) if isinstance(pattern, URLResolver) else [pattern]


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

    return people, address


def attempt(client, method, url, link):
    """The response, and the statements by which it changed data. Whatever it did is then undone."""
    cookies, writes = deepcopy(client.cookies), []

    def note(execute, sql, *arguments):
        if sql.startswith(("INSERT", "UPDATE", "DELETE")) and "django_session" not in sql:
            writes.append(sql)
        return execute(sql, *arguments)

    with transaction.atomic(), connection.execute_wrapper(note):
        query = {"share": link.token} if link else {}
        response = client.get(url, query) if method == "GET" else client.post(url, FIELDS, query_params=query)
        response.body = response.getvalue().decode(errors="replace")
        transaction.set_rollback(True)
    client.cookies = cookies
    return response, writes


def is_turned_away(response):
    return response.status_code in (403, 404, 405) or response.get("Location", "").startswith("/sign-in/?next=")


def test_every_route_is_known():
    assert sorted(pattern.name for pattern in all_patterns()) == sorted(ROUTES)


def test_every_route_serves_those_it_should_and_nobody_else(world):
    people, address = world
    faults = []
    for pattern in all_patterns():
        (usual, allowed), url = ROUTES[pattern.name], address(pattern)
        for who, client, link in people:
            for method in [usual] if who in allowed else ["GET", "POST"]:
                response, writes = attempt(client, method, url, link)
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
    _, address = world
    (client := Client(enforce_csrf_checks=True)).force_login(owner)
    for pattern in all_patterns():
        assert client.post(address(pattern), FIELDS).status_code == 403, pattern.name

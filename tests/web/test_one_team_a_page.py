"""A second tab has switched to another team, and the first goes on working."""

import html
import re
from urllib.parse import urlsplit

import pytest
from django.urls import resolve, reverse

from verification import services
from whirlweb.teams.models import User
from whirlweb.teams.services import create_team

WITHOUT_AN_OBJECT = {"home", "networks", "specs", "runs", "batches", "network-upload", "spec-create", "example-start"}


@pytest.fixture
def other(owner, signed_in):
    team = create_team(user=owner, name="Second lab")
    signed_in.post(reverse("team-switch", args=[team.pk]))
    return team


def test_no_link_form_or_poll_leads_out_of_its_team(signed_in, owner, team, other, spec, run):
    services.start_batch(user=owner, revision=spec.latest, networks=[spec.network], property_names=["arrives"])
    waiting, seen = [f"/?team={team.pk}"], set()
    while waiting:
        page = signed_in.get(address := waiting.pop())
        if page.status_code != 200 or not page["Content-Type"].startswith("text/html"):
            continue
        assert page.context["team"] == team, address
        for kind, found in re.findall(r'(href|action|hx-get)="(/(?!static/)[^"#]*)', page.text):
            target = urlsplit(found := html.unescape(found))
            route = resolve(target.path).url_name
            if kind == "hx-get" and not target.query:  # the search form, whose fields are its query
                assert f'name="team" value="{team.pk}"' in page.text
                continue
            if route in WITHOUT_AN_OBJECT:
                assert re.search(f"team={team.pk}|spec=|network=", target.query), f"{found} on {address}"
            if kind != "action" and (route, target.query[:4]) not in seen:
                seen.add((route, target.query[:4]))
                waiting.append(found)
    assert {"run", "batch", "spec-edit", "network", "network-upload", "account"} <= {route for route, _ in seen}


def test_a_form_that_names_no_team_is_refused_from_someone_in_several(signed_in, team, other, cases):
    with (cases / "toy.onnx").open("rb") as file:
        upload = signed_in.post(reverse("network-upload"), {"files": file})
    others = [signed_in.post(address) for address in (reverse("example-start", args=["toy"]), reverse("spec-create"))]
    for answer in (upload, *others):
        assert answer.status_code == 400 and "You are in several teams" in answer.text
    assert not team.networks.exists() and not other.networks.exists()


def test_a_deletion_returns_to_the_list_of_its_own_team(signed_in, team, other, run):
    assert signed_in.post(reverse("run-delete", args=[run.pk]), follow=True).context["team"] == team


def test_the_role_is_that_in_the_named_team(signed_in, owner, team, other):
    other.memberships.update(role="viewer")
    foreign = create_team(user=User.objects.create_user("grace"), name="Elsewhere")
    for named, status in {team.pk: 200, other.pk: 403, foreign.pk: 404, "nonsense": 404}.items():
        assert signed_in.get(reverse("network-upload"), {"team": named}).status_code == status

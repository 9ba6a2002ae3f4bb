from datetime import timedelta

import pytest
from django.contrib.auth import get_user
from django.test import Client
from django.urls import reverse
from django.utils import timezone

from whirlweb.sharing.services import create_link
from whirlweb.teams import services
from whirlweb.teams.models import Team, User


@pytest.fixture
def invitation(team, owner):
    return services.invite(team=team, user=owner, role="viewer")


def sign_up(client, invitation, username="grace", password="correct horse battery"):
    return client.post(
        invitation.get_absolute_url(), {"username": username, "password1": password, "password2": password}
    )


def test_an_invitation_lets_one_person_in_with_its_role(client, team, invitation):
    sign_up(client, invitation)
    assert team.memberships.get(user=get_user(client)).role == "viewer"
    assert sign_up(Client(), invitation, "mallory").status_code == 404
    assert User.objects.count() == 2


def test_a_failed_sign_up_does_not_use_the_invitation(client, invitation):
    assert "already exists" in sign_up(client, invitation, "ADA").text
    assert "too short" in sign_up(client, invitation, password="x").text
    assert sign_up(client, invitation).status_code == 302


def test_someone_with_an_account_joins_and_lands_in_the_new_team(team, invitation, client_of):
    services.create_team(user=(user := User.objects.create_user("grace")), name="Elsewhere")
    (client := client_of(user)).post(invitation.get_absolute_url())
    assert client.get(reverse("runs")).context["team"] == team


def test_an_owner_who_opens_their_own_invitation_stays_an_owner(team, signed_in, invitation):
    signed_in.post(invitation.get_absolute_url())
    assert team.memberships.get().role == "owner"
    assert team.invitations.exists()


def test_expired_and_withdrawn_invitations_are_refused(client, team, owner, signed_in, invitation):
    team.invitations.update(expires=timezone.now() - timedelta(seconds=1))
    withdrawn = services.invite(team=team, user=owner, role="member")
    signed_in.post(reverse("invitation-withdraw", args=[team.pk, withdrawn.pk]))
    assert [sign_up(client, each).status_code for each in (invitation, withdrawn)] == [404, 404]


def test_only_owners_see_invitation_links(team, invitation, signed_in, member_of, client_of):
    assert invitation.token in signed_in.get(team.get_absolute_url()).text
    assert invitation.token not in client_of(member_of(team)).get(team.get_absolute_url()).text


def test_the_last_owner_can_neither_leave_nor_step_down(team, signed_in, member_of):
    mine = team.memberships.get()
    other = member_of(team).memberships.get()
    assert "needs an owner" in signed_in.post(reverse("team-leave", args=[team.pk])).text
    assert "needs an owner" in signed_in.post(reverse("member-role", args=[team.pk, mine.pk]), {"role": "viewer"}).text
    signed_in.post(reverse("member-role", args=[team.pk, other.pk]), {"role": "owner"})
    signed_in.post(reverse("team-leave", args=[team.pk]))
    assert team.memberships.get() == other
    assert signed_in.get(reverse("runs")).url == reverse("team-create")


def test_a_removed_person_keeps_no_way_back_in(team, run, signed_in, member_of, client_of):
    leaver = member_of(team, "owner")
    ways_in = [
        run.get_absolute_url(),
        services.invite(team=team, user=leaver, role="owner").get_absolute_url(),
        create_link(subject=run, user=leaver).get_absolute_url(),
    ]
    signed_in.post(reverse("member-remove", args=[team.pk, leaver.memberships.get().pk]))
    assert [client_of(leaver).get(url).status_code for url in ways_in] == [404] * 3


def test_an_owner_of_one_team_cannot_manage_a_member_of_another_through_their_own(team, signed_in):
    other = services.create_team(user=User.objects.create_user("grace"), name="Elsewhere")
    for route in ("member-role", "member-remove", "member-reset"):
        url = reverse(route, args=[team.pk, other.memberships.get().pk])
        assert signed_in.post(url, {"role": "viewer"}).status_code == 404


def test_lists_follow_the_chosen_team(team, network, signed_in):
    signed_in.post(reverse("team-create"), {"name": "  Second   lab "})
    assert Team.objects.filter(name="Second lab").exists()
    assert network.name not in signed_in.get(reverse("networks")).text
    signed_in.post(reverse("team-switch", args=[team.pk]))
    assert network.name in signed_in.get(reverse("networks")).text

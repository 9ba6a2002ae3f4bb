"""Every change to accounts and teams. Callers have already checked access."""

import hashlib
from datetime import timedelta

from django.db import transaction
from django.db.models import Q
from django.urls import reverse
from django.utils import timezone
from django.utils.crypto import salted_hmac

from whirlweb.common import limits
from whirlweb.common.errors import Refused
from whirlweb.teams.models import (
    ApiToken,
    Invitation,
    Membership,
    Role,
    SignInAttempt,
    SignInLink,
    Team,
    TeamOwned,
    User,
    new_token,
)

INVITATION_LIFE = timedelta(days=7)
SIGN_IN_LINK_LIFE = timedelta(days=1)


@transaction.atomic
def first_user() -> User:
    """Whoever started the server, made on first use with a team and no password."""
    user = User.objects.order_by("pk").first()
    if user is None:
        user = User.objects.create_user("owner")
        create_team(user=user, name="My team")
    return user


@transaction.atomic
def create_team(*, user: User, name: str) -> Team:
    team = Team.objects.create(name=name)
    team.memberships.create(user=user, role=Role.OWNER)
    return team


def rename(*, subject: Team | TeamOwned, name: str) -> None:
    subject.name = name
    subject.save(update_fields=["name"])


def invite(*, team: Team, user: User, role: str) -> Invitation:
    return team.invitations.create(invited_by=user, role=role, expires=timezone.now() + INVITATION_LIFE)


@transaction.atomic
def accept_invitation(*, invitation: Invitation, user: User) -> None:
    """Saves `user` too, if new. Someone who already belongs keeps their role, and the link stays unused."""
    if user.pk is None:
        user.save()
    elif invitation.team.memberships.filter(user=user).exists():
        return
    if not Invitation.objects.filter(pk=invitation.pk).delete()[0]:
        raise Refused("This invitation has just been used.")
    invitation.team.memberships.create(user=user, role=invitation.role)


@transaction.atomic
def change_role(*, membership: Membership, role: str) -> None:
    if role != Role.OWNER:
        _step_down(membership)
    membership.role = role
    membership.save(update_fields=["role"])


@transaction.atomic
def remove_member(*, membership: Membership) -> None:
    """The links that they made go too, as they would otherwise keep reading through them."""
    _step_down(membership)
    in_team = Q(run__team=membership.team_id) | Q(batch__team=membership.team_id) | Q(series__team=membership.team_id)
    membership.user.share_links.filter(in_team).delete()
    membership.delete()


def _step_down(membership: Membership) -> None:
    team = Team.objects.select_for_update(no_key=True).get(pk=membership.team_id)
    if not team.memberships.filter(role=Role.OWNER).exclude(pk=membership.pk).exists():
        raise Refused("A team needs an owner. Make someone else an owner first.")
    team.invitations.filter(invited_by=membership.user).delete()  # or they could let themselves back in


def may_reset(*, owner: User, user: User) -> bool:
    """A reset hands over the account, so it must open no team that the owner does not already own."""
    owned = owner.memberships.filter(role=Role.OWNER).values("team")
    return owner != user and user.memberships.exists() and not user.memberships.exclude(team__in=owned).exists()


@transaction.atomic
def reset_password(*, user: User, by: User | None = None, token: str = "") -> str:
    """Voids the password, with every session and API token, and returns the path of a sign-in link."""
    if by is not None and not may_reset(owner=by, user=user):
        raise Refused(f"{user} also belongs to a team that you do not own. `whirl signin --reset` can do this.")
    user.set_unusable_password()
    user.save(update_fields=["password"])
    SignInAttempt.objects.filter(username=user.username.lower()).delete()
    ApiToken.objects.filter(membership__user=user).delete()
    return issue_sign_in_link(user=user, by=by, token=token)


def reset_password_once(*, membership: Membership, by: User, seen: str) -> str:
    """`seen` is the password's mark when the owner's page was drawn. Sent again, it gives the same link or nothing."""
    token = salted_hmac("reset-link", f"{by.pk} {seen}", algorithm="sha256").hexdigest()
    if seen == membership.password_mark:
        return reset_password(user=membership.user, by=by, token=token)
    if (link := find_sign_in_link(token)) and link.user == membership.user:
        return reverse("sign-in-link", args=[token])
    raise Refused(f"That link was used or replaced, or {membership.user} has a new password. Nothing was reset.")


def issue_sign_in_link(*, user: User, by: User | None = None, token: str = "") -> str:
    """The link's path. It replaces any earlier link."""
    token = token or new_token()
    fields = {"digest": _digest(token), "issued_by": by, "expires": timezone.now() + SIGN_IN_LINK_LIFE}
    SignInLink.objects.update_or_create(user=user, defaults=fields)
    return reverse("sign-in-link", args=[token])


def find_sign_in_link(token: str) -> SignInLink | None:
    link = SignInLink.objects.filter(digest=_digest(token), expires__gt=timezone.now(), user__is_active=True).first()
    if link and link.issued_by and not may_reset(owner=link.issued_by, user=link.user):
        return None
    return link


def use_sign_in_link(*, token: str) -> User | None:
    link = find_sign_in_link(token)
    return link.user if link and SignInLink.objects.filter(digest=link.digest).delete()[0] else None


@transaction.atomic
def admit_attempt(*, username: str, address: str) -> bool:
    """Counts a password attempt before it is checked, so that attempts sent at once are all counted."""
    username = username.lower()[:150]
    window = timezone.now() - timedelta(seconds=limits.SIGN_IN_WINDOW_SECONDS)
    SignInAttempt.objects.filter(created__lt=window).delete()
    for condition, limit in (
        (Q(username=username, address=address), limits.SIGN_IN_FAILURES),
        (Q(username=username), limits.SIGN_IN_FAILURES_OVERALL),
        (Q(address=address), limits.SIGN_IN_FAILURES_OVERALL),
    ):
        if SignInAttempt.objects.filter(condition).count() >= limit:
            return False
    SignInAttempt.objects.create(username=username, address=address)
    return True


def forget_attempts(*, username: str, address: str) -> None:
    SignInAttempt.objects.filter(username=username.lower(), address=address).delete()


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()

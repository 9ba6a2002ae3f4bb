from argparse import ArgumentParser
from itertools import count
from typing import Any

from django.conf import settings
from django.core.management import BaseCommand, CommandError

from whirlweb.common import limits
from whirlweb.common.errors import Refused
from whirlweb.core.text import listing, printable
from whirlweb.teams.models import Membership, User
from whirlweb.teams.tokens import issue_token


class Command(BaseCommand):
    help = "Print a new API token for an account, alone on the last line."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("username")
        parser.add_argument("--team", help="its name or id; default: the first that the account joined")
        parser.add_argument("--name", help="what the account page calls the token")

    def handle(self, *args: Any, username: str, team: str | None, name: str | None, **options: Any) -> None:
        if not (settings.WHIRL_HOME / "address").exists():
            raise CommandError(f"No server has used {settings.WHIRL_HOME}. Run `whirl serve`, or set WHIRL_HOME.")
        membership = _membership(username, team)
        name = " ".join((name or "").split())[: limits.NAME_LENGTH] or _unused_name(membership)
        try:
            secret = issue_token(membership=membership, name=name)
        except Refused as refusal:
            raise CommandError(refusal) from None
        about = f"“{name}” acts as {membership.user} in {membership.team}. It is not shown again."
        self.stderr.write(printable(about), style_func=str)  # so that `$(whirl token …)` is the token alone
        self.stdout.write(secret)


def _membership(username: str, team: str | None) -> Membership:
    user = User.objects.filter(username__iexact=username, is_active=True).first()
    if user is None:
        raise CommandError(f"There is no user called {username}.")
    memberships = list(user.memberships.select_related("team").order_by("pk"))
    if not memberships:
        raise CommandError(f"{user} is in no team.")
    if team is None:
        return memberships[0]
    chosen = [each for each in memberships if team in (each.team.name, str(each.team_id))]
    if len(chosen) != 1:
        teams = listing(f"{each.team} ({each.team_id})" for each in memberships)
        raise CommandError(f"--team must name exactly one of the teams of {user}: {teams}.")
    return chosen[0]


def _unused_name(membership: Membership) -> str:
    taken = set(membership.tokens.values_list("name", flat=True))
    return next(name for number in count(1) if (name := f"Command line {number}") not in taken)

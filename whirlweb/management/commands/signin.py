from argparse import ArgumentParser
from typing import Any

from django.conf import settings
from django.core.management import BaseCommand, CommandError

from whirlweb.teams import services
from whirlweb.teams.models import User


class Command(BaseCommand):
    help = "Print a link that signs a user in once and lets them choose a new password."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("username", nargs="?", help="default: the first account")
        parser.add_argument(
            "--reset", action="store_true", help="also void the password, every session and every token"
        )

    def handle(self, *args: Any, username: str | None, reset: bool, **options: Any) -> None:
        served_at = settings.WHIRL_HOME / "address"
        if not served_at.exists():
            raise CommandError(f"No server has used {settings.WHIRL_HOME}. Run `whirl serve`, or set WHIRL_HOME.")
        user = User.objects.filter(username__iexact=username).first() if username else services.first_user()
        if user is None:
            raise CommandError(f"There is no user called {username}.")
        path = services.reset_password(user=user) if reset else services.issue_sign_in_link(user=user)
        self.stdout.write(served_at.read_text() + path)

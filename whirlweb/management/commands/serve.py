import os
import shutil
import signal
import sys
from argparse import ArgumentParser
from contextlib import suppress
from typing import Any

from django.conf import settings
from django.core.management import BaseCommand, CommandError, call_command
from django.db import DatabaseError, OperationalError, connection, transaction

from networks.files import clear_failed_uploads
from whirlweb import server
from whirlweb.teams import services


def _migrate() -> None:
    """All or nothing: Django records a migration only after it commits, and a kill in between would stop every start.

    `fake_initial` mends a database that was left so.
    """
    with connection.constraint_checks_disabled(), transaction.atomic():  # SQLite cannot turn those off inside one
        call_command("migrate", verbosity=0, interactive=False, fake_initial=True)


class Command(BaseCommand):
    help = "Start the web application."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--host", default="127.0.0.1", help="the address to listen on (default: loopback only)")
        parser.add_argument("--port", type=int, default=os.environ.get("PORT") or "8000", help="default: PORT, or 8000")

    def handle(self, *args: Any, host: str, port: int, **options: Any) -> None:
        try:
            listener = server.listen(host, port)
        except (OSError, OverflowError) as error:
            raise CommandError(f"Cannot listen on {host}:{port} ({error}). Choose another with PORT.") from error
        try:
            with suppress(DatabaseError):  # first, as the disk may be full of them; but the tables may not exist yet
                clear_failed_uploads()
            _migrate()
        except OperationalError as error:
            raise CommandError(f"Cannot use the database ({error}). Check DATABASE_URL or WHIRL_HOME.") from error
        call_command("clearsessions")
        local = "127.0.0.1" if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
        address = settings.WHIRL_URL or f"http://{local}:{listener.getsockname()[1]}"
        (settings.WHIRL_HOME / "address").write_text(address)  # for the links that other commands print

        web = server.web_server()
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it too returns runs to the queue
        with suppress(KeyboardInterrupt), server.background_work():
            self.greet(address)
            if host not in ("127.0.0.1", "::1", "localhost") and not settings.WHIRL_URL:
                self.stderr.write("Other machines will be refused until WHIRL_URL is set to the address they use.")
            web.run([listener])

    def greet(self, address: str) -> None:
        whirl = "whirl" if shutil.which("whirl") else f"{sys.executable} -m whirlweb"  # `make run` adds none to PATH
        self.stdout.write(f"whirlweb is running at {address}, with its data in {settings.WHIRL_HOME}")
        if settings.REDIS_URL:
            self.stdout.write(f"Runs wait for a worker: start one with `{whirl} worker`.")
        owner = services.first_user()
        if owner.has_usable_password():
            self.stdout.write(f"Forgot your password? `{whirl} signin USERNAME` prints a sign-in link.")
        else:
            link = address + services.issue_sign_in_link(user=owner)
            self.stdout.write(f"\nSign in with this link, which works once:\n\n    {link}\n\n")
            self.stdout.write(f"`{whirl} signin` prints a new one.")
        self.stdout.flush()

from typing import Any

from django.conf import settings
from django.core.management import BaseCommand, CommandError
from django.db import DatabaseError, connection

from verification.models import Run


class Command(BaseCommand):
    help = "Take runs from the queue, as a Celery worker. Needs REDIS_URL and the server's DATABASE_URL."
    requires_system_checks = []

    def handle(self, *args: Any, **options: Any) -> None:
        if not settings.REDIS_URL:
            raise CommandError("Workers need REDIS_URL. Without it, `whirl serve` does the runs itself.")
        try:
            Run.objects.exists()
        except DatabaseError as error:
            advice = "Give the worker the server's DATABASE_URL, and start the server first."
            raise CommandError(f"Cannot read the queue ({error}). {advice}") from error
        connection.close()
        from whirlweb.celery import start_worker  # Celery is an optional dependency

        self.stdout.write(f"Waiting for runs, to do {settings.WHIRL_SLOTS} at a time.")
        self.stdout.flush()
        start_worker()

from importlib.util import find_spec
from typing import Any

from django.conf import settings
from django.core.management import BaseCommand, CommandError


class Command(BaseCommand):
    help = "Take runs from the queue, as a Celery worker. Needs REDIS_URL and the server's DATABASE_URL."
    requires_system_checks = []

    def handle(self, *args: Any, **options: Any) -> None:
        if not settings.REDIS_URL:
            raise CommandError("Workers need REDIS_URL. Without it, `whirl serve` does the runs itself.")
        if not find_spec("celery"):
            raise CommandError('Workers need Celery: install whirlweb with its "team" extra.')
        from whirlweb.celery import start_worker

        self.stdout.write(f"Taking up to {settings.WHIRL_SLOTS} runs at once.")
        self.stdout.flush()
        start_worker()

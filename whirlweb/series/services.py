"""Every change to a series. Callers have already checked access."""

import hashlib
import json

from django.db import transaction
from django.utils import timezone

from verification.models import Run, Series, SeriesEntry
from whirlweb.common.errors import Refused


@transaction.atomic
def file_run(*, run: Run, name: str, step: int, reward: float | None = None) -> SeriesEntry:
    """Call it in the transaction that queues the run, so that the run cannot finish unfiled.

    It takes the place of an earlier run of that property at that step, as when training is resumed.
    """
    if not (name := " ".join(name.split())):
        raise Refused("A series needs a name.")
    series, _ = Series.objects.get_or_create(team=run.team, name=name, defaults={"started_by": run.started_by})
    question = json.dumps([run.revision.text, run.overrides], sort_keys=True)
    fields = {
        "run": run,
        "question": hashlib.sha256(question.encode()).hexdigest()[:16],
        "reward": reward,
        "state": "",
        "limit": None,
        "failure_rate": None,
        "updated": timezone.now(),
    }
    return series.entries.update_or_create(step=step, property_name=run.property_name, defaults=fields)[0]

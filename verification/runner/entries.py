"""What the end of a run does to the series in which it is filed."""

from django.utils import timezone

from verification.models import Run, SeriesEntry
from whirlweb.core.results.figures import figures_of

DECIDED = ("proved", "likely", "violated")
WITHOUT_VERDICT = ("", "cancelled", "failed")


def settle(run: Run) -> None:
    """Copies a finished run to its entry, or to the one that awaited it. Call it in the transaction that ended it."""
    filed = SeriesEntry.objects.filter(run=run).union(SeriesEntry.objects.filter(successors=run)).values_list("pk")
    for entry in SeriesEntry.objects.filter(pk__in=[pk for (pk,) in filed]).select_for_update():
        entry.successors.remove(run)
        if entry.run_id == run.pk or _takes_over(run, entry):
            entry.run, entry.question, entry.state, entry.is_outdated = run, run.question, run.state, False
            for name, figure in figures_of(run.result).items():
                setattr(entry, name, figure)
        entry.updated = timezone.now()
        entry.save()


def _takes_over(run: Run, entry: SeriesEntry) -> bool:
    """The newest verdict stands, except that `unknown` does not undo an answer to the same question."""
    if run.state in WITHOUT_VERDICT:
        return False
    shown = Run.objects.filter(pk=entry.run_id).only("created", "network", "output").first() if entry.run_id else None
    if shown is None or entry.state in WITHOUT_VERDICT:
        return True
    is_same = (shown.network_id, shown.output, entry.question) == (run.network_id, run.output, run.question)
    return shown.created < run.created and not (is_same and run.state == "unknown" and entry.state in DECIDED)

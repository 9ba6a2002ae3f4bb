"""Marks the proofs of versions 0.1 and 0.2 that would not be given today. Their results stay as they were stored."""

from typing import Any

from django.db import migrations

CAVEATS = ("range-assumed", "precision", "statistics", "units")  # warnings that used to go with a proof
CHECKPOINT = "Stable-Baselines3 checkpoint"


def mark_outdated_proofs(apps: Any, schema_editor: Any) -> None:
    runs, entries = (apps.get_model("verification", name).objects for name in ("Run", "SeriesEntry"))
    networks = apps.get_model("networks", "StoredNetwork").objects.values_list("pk", "description")
    checkpoints = {pk for pk, description in networks.iterator() if description["format"].startswith(CHECKPOINT)}
    pins = apps.get_model("verification", "Pin").objects.values_list("run", "network")
    beside_a_checkpoint = {run for run, network in pins if network in checkpoints}

    marks = {}
    for run in runs.filter(status="finished", result__isnull=False).iterator(chunk_size=20):
        reasons = _reasons(run, has_checkpoint=run.network_id in checkpoints or run.pk in beside_a_checkpoint)
        if reasons and _has_proofs(run):
            marks[run.pk] = reasons
    for pk, reasons in marks.items():
        runs.filter(pk=pk).update(outdated=reasons)
        entries.filter(run=pk).update(is_outdated=True)
    entries.filter(is_outdated=True, state="proved").update(state="outdated")


def _has_proofs(run: Any) -> bool:
    """Of the claim, of a search's or a sweep's value, or of some of the starts."""
    result = run.result
    events = run.events.values_list("data", flat=True) if run.verdict == "unknown" else ()  # a stopped run shows these
    parts = [result, *(result.get("sweep") or ()), *((result.get("map") or {}).get("regions") or ())]
    return (
        any(part["verdict"] == "proved" for part in parts)
        or (result.get("search") or {}).get("proved_at") is not None
        or bool(result.get("proved_share"))
        or any(event["type"] == "covered" and event["proved"] for event in events)
    )


def _reasons(run: Any, has_checkpoint: bool) -> list[str]:
    result = run.result
    kinds = {warning["kind"] for warning in result.get("warnings", ())}
    # A search kept its proof's tolerance only if it came to its end, and a sweep only if nothing stopped it.
    is_unfinished_search = result.get("search") and result["verdict"] != "proved"
    is_unrecorded = is_unfinished_search or (result.get("sweep") and (run.cancelled or run.failure))
    found = {kind: kind in kinds for kind in CAVEATS}
    found["tolerance"] = result.get("tolerance", 0) > 0
    found["unrecorded-tolerance"] = bool(is_unrecorded) and not found["tolerance"]
    found["checkpoint"] = has_checkpoint
    found["conversion"] = run.versions.get("whirlweb", "0.1.").startswith("0.1.")  # it misread some of every format
    return [reason for reason, applies in found.items() if applies]


class Migration(migrations.Migration):
    dependencies = [("verification", "0007_outdated_proofs_and_repeats")]

    operations = [migrations.RunPython(mark_outdated_proofs, migrations.RunPython.noop)]

"""Version 0.1 kept no record of the runs that were deleted from a table. Its gaps and its kind show how many."""

from typing import Any

from django.db import migrations

UNKNOWN = {"property_name": "", "network_name": "", "sha256": "", "output": "", "state": ""}


def record_old_deletions(apps: Any, schema_editor: Any) -> None:
    for batch in apps.get_model("verification", "Batch").objects.iterator():
        fields = ("position", "property_name", "network__name", "network__sha256", "output")
        known = list(batch.runs.values_list(*fields))
        known += [tuple(each[key] for key in ("position", *UNKNOWN))[:5] for each in batch.deleted_runs]
        if missing := _missing(known, least_columns=2 if batch.kind == "comparison" else 1):
            batch.deleted_runs += missing
            batch.save(update_fields=["deleted_runs"])


def _missing(known: list[tuple[Any, ...]], least_columns: int) -> list[dict[str, Any]]:
    """A record for each empty cell, and a nameless one for each run of a row or a column that has gone altogether."""
    named = [each for each in known if each[1]]
    if not named:
        return []
    rows = dict.fromkeys(name for _, name, *_ in named)
    columns = {sha256: {"network_name": name, "sha256": sha256, "output": output} for *_, name, sha256, output in named}
    filled = {(name, sha256) for _, name, _, sha256, _ in named}
    missing = [
        UNKNOWN | {"property_name": name} | column
        for name in rows
        for sha256, column in columns.items()
        if (name, sha256) not in filled
    ]
    end = max(position for position, *_ in known) + 1
    size = max(len(rows) * max(len(columns), least_columns), end)
    missing += [UNKNOWN] * (size - len(known) - len(missing))
    # All take the last position, so that they change neither the table's order nor its size.
    return [{"position": end - 1, **each} for each in missing]


class Migration(migrations.Migration):
    dependencies = [("verification", "0005_further_networks")]

    operations = [migrations.RunPython(record_old_deletions, migrations.RunPython.noop)]

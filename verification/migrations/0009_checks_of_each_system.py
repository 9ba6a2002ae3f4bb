"""A check against recordings names its files by their contents, and its system by what bears on a step."""

import hashlib
import json
import re
from contextlib import suppress
from typing import Any

from django.db import migrations, models

from verification.environment.systems import fingerprint
from whirlweb.core.spec.document import Spec, parse_spec
from whirlweb.core.spec.errors import SpecError

LENIENT = "This check was made by version 0.2, which could overlook a departure. Check the recordings again."


def fingerprint_anew(apps: Any, schema_editor: Any) -> None:
    for check in list(apps.get_model("verification", "ModelCheck").objects.all()):
        check.digests = f"unknown-{check.pk}"
        if not check.result["departure"]:
            check.result["notes"].append(LENIENT)
        revision = check.spec.revisions.filter(created__lte=check.created).order_by("-number").first()
        with suppress(SpecError):  # no page shows a check beside a spec that cannot be read
            check.system = _renewed(check, parse_spec(revision.text)) if revision else check.system
        check.save()


def _renewed(check: Any, spec: Spec) -> str:
    """The chosen output was not stored, so each is tried until one gives the fingerprint that was."""
    bindings = check.spec.bindings.order_by("pk")
    others = {
        name: (binding.network.sha256, binding.network.output)
        for name, entry in spec.document.networks.items()
        for binding in (*bindings.filter(file=entry.file or None), *bindings.filter(name=name, file=entry.file or ""))
    }
    outputs = [
        spec.output_tensor,
        check.network.output,
        *(each["name"] for each in check.network.description["candidates"]),
    ]
    for output in filter(None, outputs):
        if _as_of_version_2(spec, output, others) == check.system:
            return fingerprint(spec, None, output, others)
    return str(check.system)


def _as_of_version_2(spec: Spec, output: str, others: dict[str, tuple[str, str]]) -> str:
    left_out = {"name", "description", "network", "output_tensor", "properties"}
    system = {key: value for key, value in spec.document.as_tree("changed").items() if key not in left_out}
    entries, words = system.pop("networks", {}), set(re.findall(r"\w+", repr(system).replace("\\n", " ")))
    if used := {name: [entries[name], *others[name]] for name in entries if name in words and name in others}:
        system["networks"] = used
    return hashlib.sha256(json.dumps([system, output], default=str).encode()).hexdigest()


class Migration(migrations.Migration):
    dependencies = [("verification", "0008_mark_outdated_proofs")]

    operations = [
        migrations.AddField("modelcheck", "property_name", models.TextField(blank=True)),
        migrations.AddField("modelcheck", "digests", models.TextField(blank=True)),
        migrations.RunPython(fingerprint_anew, migrations.RunPython.noop),
    ]

"""Tells a run of one of the home page's examples by what it checked, so that its note is there at every visit."""

import hashlib
from functools import cache

from networks.examples import catalogue
from verification.models import Run


def notice_of(run: Run) -> str:
    """Nothing once the spec, the network or a parameter is another, as the note may then be untrue."""
    return "" if run.overrides else _notices().get((run.network.sha256, run.revision.text, run.property_name), "")


@cache
def _notices() -> dict[tuple[str, str, str], str]:
    notices = {}
    for example in catalogue.EXAMPLES:
        sha256 = hashlib.sha256(example.network.read_bytes()).hexdigest()
        notices[sha256, example.spec.read_text(encoding="utf-8"), example.property] = example.notice
    return notices

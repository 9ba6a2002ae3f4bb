"""Tells a run of one of the home page's examples by what it checked, so that its note is there at every visit."""

import hashlib
from functools import cache

from networks.examples import catalogue
from verification.models import Run
from whirlweb.core.results.result import Result


def notice_of(run: Run, result: Result | None) -> str:
    """The example's note, if the run checked that example unchanged and its result has what the note describes."""
    example = _examples().get((run.network.sha256, run.revision.text, run.property_name))
    if example is None or result is None or run.overrides or not run.is_finished or run.cancelled or run.outdated:
        return ""
    return example.notice if example.is_borne_out_by(result) else ""


@cache
def _examples() -> dict[tuple[str, str, str], catalogue.Example]:
    examples = {}
    for example in catalogue.EXAMPLES:
        sha256 = hashlib.sha256(example.network.read_bytes()).hexdigest()
        examples[sha256, example.spec.read_text(encoding="utf-8"), example.property] = example
    return examples

"""From what a search proved to a lemma of another property."""

from contextlib import suppress
from dataclasses import dataclass

from verification import services
from verification.editor.parts.lemmas import add_lemma, lemma_text
from verification.models import Revision, Run
from verification.viewer.sheets import spec_of
from whirlweb.common.errors import Refused
from whirlweb.core.spec.errors import SpecError
from whirlweb.teams.models import User


@dataclass(frozen=True)
class LemmaOffer:
    text: str
    targets: list[str]


def lemma_offer(run: Run) -> LemmaOffer | None:
    """A lemma goes into the spec as it is now, which may no longer be what the run checked."""
    value = _proved_at(run)
    if value is None:
        return None
    latest = run.revision.spec.latest.text
    with suppress(SpecError, Refused):
        targets = [name for name in spec_of(latest).property_names if name != run.property_name]
        if targets and (lemma := lemma_text(latest, run.property_name, value)):
            return LemmaOffer(lemma, targets)
    return None


def save_lemma(run: Run, target: str, user: User) -> Revision:
    value, spec = _proved_at(run), run.revision.spec
    if value is None:
        raise Refused("This run found no invariant.")
    latest = spec.latest
    try:
        text = add_lemma(latest.text, run.property_name, value, target)
    except SpecError as error:
        raise Refused(str(error)) from error
    draft = spec.drafts.filter(user=user).first()
    note = f"Add the invariant of {run.property_name} to {target}"
    revision = services.save_revision(spec=spec, user=user, text=text, base=latest.number, note=note)
    if draft:  # saving drops it, but it holds edits that this revision lacks
        services.save_draft(spec=spec, user=user, text=draft.text, base=draft.base)
    return revision


def _proved_at(run: Run) -> float | None:
    return ((run.result or {}).get("search") or {}).get("proved_at")

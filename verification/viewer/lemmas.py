"""From what a search proved to a lemma of another property.

A lemma goes into the spec as it is now, which may no longer be what the run checked.
"""

from dataclasses import dataclass

from verification import services
from verification.bindings import bound_in_text
from verification.editor.parts.lemmas import Finding, append_lemma
from verification.models import Revision, Run
from verification.viewer.sheets import spec_of
from whirlweb.common.errors import Refused
from whirlweb.core.spec.errors import SpecError
from whirlweb.teams.models import User


@dataclass(frozen=True)
class LemmaOffer:
    lemmas: list[tuple[str, list[str]]]  # each with the properties in which it says what was proved
    obstacle: str = ""  # why there are none


def lemma_offer(run: Run) -> LemmaOffer | None:
    finding = _finding(run)
    if finding is None or not finding.is_invariant:
        return None
    latest = run.revision.spec.latest.text
    try:
        names = [name for name in spec_of(latest).property_names if name != run.property_name]
    except SpecError:
        return None
    targets: dict[str, list[str]] = {}
    obstacles = []
    for name in names:
        try:
            targets.setdefault(_lemma(run, finding, latest, name), []).append(name)
        except Refused as refusal:
            obstacles.append(str(refusal))
    return LemmaOffer(list(targets.items()), "" if targets else obstacles[0]) if names else None


def save_lemma(run: Run, target: str, user: User) -> Revision:
    finding, spec = _finding(run), run.revision.spec
    if finding is None:
        raise Refused("This run found no invariant.")
    latest = spec.latest
    lemma = _lemma(run, finding, latest.text, target)
    text = append_lemma(latest.text, target, lemma)
    draft = spec.drafts.filter(user=user).first()
    note = f"Add the invariant of {run.property_name} to {target}"
    revision = services.save_revision(spec=spec, user=user, text=text, base=latest.number, note=note)
    if draft:  # saving drops it, but it holds edits that this revision lacks
        services.save_draft(spec=spec, user=user, text=draft.text, base=draft.base)
    return revision


def _finding(run: Run) -> Finding | None:
    value = ((run.result or {}).get("search") or {}).get("proved_at")
    if value is not None and run.result.get("chance"):  # what most episodes do is no fact about every state
        return None
    return None if value is None else Finding(run.revision.text, run.property_name, value, run.overrides)


def _lemma(run: Run, finding: Finding, text: str, target: str) -> str:
    if run.network_id != run.revision.spec.network_id:
        raise Refused(f"It was proved for {run.network.name}, which is not the spec's network.")
    bound = bound_in_text(run.revision.spec, text)
    for name, other in run.others.items():
        if bound.get(name) != other and finding.rests_on(name):
            raise Refused(f"It was proved with {other.name} as {name}, which is not the spec's choice.")
    try:
        return finding.lemma(text, target)
    except SpecError as error:
        raise Refused(str(error)) from error

"""What the stored checks against recordings say of a spec, a draft or a run. A known departure outweighs any pass."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Literal

from verification.bindings import bound_in
from verification.environment.checking import readings_of
from verification.environment.systems import Readings, equations_of, fingerprint
from verification.models import ModelCheck, Run, StoredSpec
from whirlweb.core.environments.conformance.results import Conformance
from whirlweb.core.spec.document import Spec, parse_spec
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.text import listing
from whirlweb.teams.models import User

State = Literal["conforms", "departs", "unchecked"]
NOT_CHECKED = "The spec has not been checked against recorded episodes of the real environment."


@dataclass(frozen=True)
class Standing:
    """`state` is "conforms" only if these very equations have explained every recording that is known of."""

    state: State
    sentence: str
    checks: Sequence[ModelCheck] = ()  # those that the sentence rests on
    title: str = ""  # whose equations they are, where a page shows several

    @property
    def tone(self) -> str:
        """The class of its notice."""
        departed = any(check.result["departure"] for check in self.checks)
        return "success" if self.state == "conforms" else "warning" if departed else "info"

    def as_json(self) -> dict[str, Any]:
        """As downloads and the HTTP API give it."""
        return {"state": self.state, "summary": self.sentence}


def check_of_run(run: Run) -> Standing | None:
    """That of the equations that the run verified. None if nothing is known of them."""
    checks = [*ModelCheck.objects.filter(spec=run.revision.spec_id, network=run.network_id).order_by("-created")]
    try:
        document = parse_spec(run.revision.text) if checks else None
    except SpecError:
        document = None
    if document is None:
        return None
    pinned = {pin.name: (pin.network.sha256, pin.output) for pin in run.pinned}
    known = _Known(checks, document, run.output or document.output_or(run.network.output), pinned)
    standing, entry = known.standing(run.property_name), document.document.properties.get(run.property_name)
    if standing is None or entry is None:
        return standing
    changed = {*run.overrides, *(varied.parameter for varied in (entry.search, entry.sweep) if varied)}
    if other_values := listing(
        sorted(changed & equations_of(document, run.property_name).get("parameters", {}).keys())
    ):
        state: State = "unchecked" if standing.state == "conforms" else standing.state
        sentence = f"{standing.sentence} That was with the spec's own {other_values}, which this run changes."
        return replace(standing, state=state, sentence=sentence)
    if standing.state == "conforms" and (entry.initial or entry.assume):
        return replace(
            standing, sentence=f"{standing.sentence} This property's own starts and assumptions were not checked."
        )
    return standing


def standings_of_spec(spec: StoredSpec, user: User) -> list[Standing]:
    """That of the latest revision, then those of the properties and of the user's draft whose equations differ."""
    checks = [*spec.checks.filter(network=spec.network_id).select_related("checked_by").order_by("-created")]
    if not checks or spec.network is None:
        return []
    texts = [("", spec.latest.text), *(("Your draft", draft.text) for draft in spec.drafts.filter(user=user))]
    found: dict[str, Standing] = {}  # by fingerprint
    for whose, text in texts:
        with suppress(SpecError):
            document = parse_spec(text)
            known = _Known(
                checks, document, document.output_or(spec.network.output), readings_of(bound_in(spec, document))
            )
            for name in (None, *document.property_names):
                title = ", ".join(filter(None, [whose, name and f"with the equations of {name}"]))
                standing = known.standing(name) or Standing("unchecked", "These equations have not been checked.")
                found.setdefault(known.fingerprint(name), replace(standing, title=title[:1].upper() + title[1:]))
    standings = [*found.values()]
    if any(each.title.startswith("Your draft") for each in standings) and not standings[0].title:
        state: State = (
            "unchecked" if standings[0].state == "conforms" else standings[0].state
        )  # not of what is being edited
        standings[0] = replace(standings[0], state=state, title=f"Revision {spec.head}, without your draft")
    return standings


@dataclass(frozen=True)
class _Known:
    """All the checks of a spec on one network, newest first, held against one of its texts."""

    checks: Sequence[ModelCheck]
    document: Spec
    output: str
    others: Readings

    def fingerprint(self, name: str | None) -> str:
        return fingerprint(self.document, name, self.output, self.others)

    def standing(self, name: str | None) -> Standing | None:
        system, shared = self.fingerprint(name), self.fingerprint(None)
        own = [check for check in self.checks if check.system == system]
        if departures := [check for check in own if check.result["departure"]]:
            sentence = f"{_summary(departures[0])} Until that is mended, a verdict may not be true of the real system."
            return Standing("departs", sentence, departures)
        # A file that these equations have not met may have shown a fault that they still have.
        met = {digest for check in own for digest in check.digests.split()}
        unmet = [
            check
            for check in self.checks
            if check.result["departure"] and check.property_name in ("", name) and not met >= {*check.digests.split()}
        ]
        passed = f"{_summary(own[0])} " if own else ""
        if unmet:
            sentence = (
                f"{passed}Another version of these equations departed from {'other' if own else 'some'} recorded "
                "episodes, and this one has not been checked against them."
            )
            return Standing("unchecked", sentence, [*own[:1], *{check.digests: check for check in unmet}.values()])
        if own:
            return Standing("conforms", passed.rstrip(), own[:1])
        if system != shared and any(check.system == shared for check in self.checks):
            return Standing(
                "unchecked", "This property has equations of its own, which no recording was checked against."
            )
        return None


def _summary(check: ModelCheck) -> str:
    return Conformance.from_json(check.result).summary

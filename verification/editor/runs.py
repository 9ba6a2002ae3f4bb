"""Starting runs, from the spec's page and from the editor alike."""

from collections.abc import Mapping
from typing import Any

from django import forms

from verification import services
from verification.bindings import bound_in_text
from verification.editor.workspace import analyse
from verification.models import Batch, Revision, Run, StoredSpec
from verification.picking import NetworksField
from whirlweb.common import limits
from whirlweb.common.errors import Refused
from whirlweb.core.engine.options import Options
from whirlweb.core.solvers.available import SOLVER_CHOICES
from whirlweb.teams.models import User

_DEFAULTS = Options()


def network_mark(spec: StoredSpec) -> str:
    """Which network and output a page shows. It sends this back with Verify."""
    return f"{spec.network.pk} {spec.network.output}" if spec.network else ""


def check_network_shown(spec: StoredSpec, posted: Mapping[str, Any]) -> None:
    if posted.get("network_shown", network_mark(spec)) != network_mark(spec):
        raise Refused("Nothing was started, as the spec's network or its output was changed. Look, and press again.")


def check_revision_shown(revision: Revision, posted: Mapping[str, Any]) -> None:
    if posted.get("revision_shown", str(revision.number)) != str(revision.number):
        saved = f"{revision.author or 'someone'} has saved revision {revision.number}"
        raise Refused(f"Nothing was started, as {saved}, which your page did not show. Look, and press again.")


class RunForm(forms.Form):
    networks = NetworksField(label="Compare with", required=False)
    timeout = forms.FloatField(
        label="Time limit for each property, in seconds", required=False, min_value=1, max_value=limits.RUN_SECONDS
    )
    max_k = forms.IntegerField(
        label="Longest execution to examine, in states", required=False, min_value=1, max_value=limits.MAX_K
    )
    solver = forms.ChoiceField(required=False, choices=SOLVER_CHOICES)
    map = forms.BooleanField(label="Map the starts: which are proved, and which fail", required=False)

    def __init__(self, *arguments: Any, spec: StoredSpec, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.spec = spec
        networks = spec.team.networks.all()
        others = networks.exclude(pk=spec.network_id) if spec.network_id else networks
        self.fields["networks"].offer(networks, others)  # type: ignore[attr-defined]
        self.fields["timeout"].widget.attrs["placeholder"] = f"{_DEFAULTS.timeout:g}"
        self.fields["max_k"].widget.attrs["placeholder"] = "automatic"

    def start(self, user: User, revision: Revision, name: str | None, *, compare: bool) -> Run | Batch:
        """One property, or all. Nothing starts unless each of them makes sense on the spec's own network."""
        if not self.is_valid():
            field, errors = next(iter(self.errors.items()))
            raise Refused(f"{self[field].label}: {errors[0]}")
        network = self.spec.network
        if network is None:
            raise Refused("This spec has no network. Choose one on the spec's page.")
        analysis = analyse(revision.text, network, bound_in_text(self.spec, revision.text))
        if faults := analysis.faults if name is None else analysis.faults_of(name):
            raise Refused(f"This cannot be verified yet. {faults[0]}")
        data = self.cleaned_data
        given = {key: data[key] for key in ("timeout", "max_k", "solver", "map") if data[key]}
        options = Options(**given, max_k_was_set="max_k" in given)
        others = list(data["networks"].exclude(pk=network.pk).order_by("created")) if compare else []
        if compare and not others:
            raise Refused("Tick at least one network to compare with.")
        if name is not None and not compare:
            return services.start_run(
                user=user, revision=revision, network=network, property_name=name, options=options
            )
        names = None if name is None else [name]
        return services.start_batch(
            user=user, revision=revision, networks=[network, *others], property_names=names, options=options
        )

"""Running again with something changed."""

from dataclasses import dataclass, replace
from typing import Any

from django import forms

from networks.models import StoredNetwork
from verification.models import Revision, Run
from verification.picking import NetworkField, NetworksField
from verification.viewer.sheets import spec_of
from whirlweb.common import limits
from whirlweb.core.engine.options import LARGEST_SEED, USUAL_MAX_K, Options
from whirlweb.core.report.drawing import text
from whirlweb.core.solvers.available import SOLVER_CHOICES
from whirlweb.core.spec.document import parse_value
from whirlweb.core.spec.errors import SpecError

LONGER = 4  # how much a limit grows at one click
NEARLY_ALL = 0.85  # of the time limit; a map stops a little early, to replay its counterexamples


@dataclass(frozen=True)
class LongerLimit:
    label: str
    field: str
    value: float


def limit_reached(run: Run) -> str | None:
    """A sweep that found a violation names no limit, though the time may have run out on its other values."""
    result = run.result or {}
    has_undecided = any(point["verdict"] == "unknown" for point in result.get("sweep") or ())
    if has_undecided and not run.cancelled and result["seconds"] >= run.engine_options.timeout:
        return "timeout"
    return result.get("limit")


def longer_limit(run: Run) -> LongerLimit | None:
    options = run.engine_options
    match limit_reached(run):
        case "timeout" if options.timeout < limits.RUN_SECONDS:
            return _more_time(options, "Run again")
        case "max-k" if options.goes_deeper and run.result.get("proved_share") is not None:
            return None  # whole episodes were under no limit on k, and setting one would only hold them back
        case "max-k" if options.max_k < limits.MAX_K:
            depth = min(max(LONGER * options.max_k, 100), limits.MAX_K)
            return LongerLimit(f"Run again up to k = {depth:,}", "max_k", depth)
    return None


def finer_map(run: Run) -> LongerLimit | None:
    """For a violation whose map ran out of time. An `unknown` offers more time as it is."""
    result, options = run.result or {}, run.engine_options
    is_open = any(region["verdict"] == "unknown" for region in (result.get("map") or {}).get("regions") or ())
    if run.state == "violated" and is_open and NEARLY_ALL * options.timeout <= result["seconds"]:
        return _more_time(options, "Map again") if options.timeout < limits.RUN_SECONDS else None
    return None


def _more_time(options: Options, action: str) -> LongerLimit:
    seconds = min(max(LONGER * options.timeout, 60), limits.RUN_SECONDS)
    return LongerLimit(f"{action} for up to {text.duration(seconds)}", "timeout", seconds)


class AgainForm(forms.Form):
    """Whatever is not sent stays as it was. A depth limit or a parameter that is sent empty is no longer set."""

    networks = NetworksField(required=False, help_text="Tick several to compare them in one table.")
    latest = forms.BooleanField(required=False)
    timeout = forms.FloatField(
        label="Time limit, in seconds", required=False, min_value=0.1, max_value=limits.RUN_SECONDS
    )
    max_k = forms.IntegerField(
        label="Depth limit, in states",
        required=False,
        min_value=1,
        max_value=limits.MAX_K,
        widget=forms.NumberInput({"placeholder": "automatic"}),
    )
    map = forms.BooleanField(label="Map the starts: which are proved, and which fail", required=False)
    seed = forms.IntegerField(
        label="Seed, for claims about chance", required=False, min_value=0, max_value=LARGEST_SEED
    )
    solver = forms.ChoiceField(required=False, choices=SOLVER_CHOICES)
    engine = forms.ChoiceField(
        label="Method",
        required=False,
        choices=[("auto", "Whatever is fastest"), ("paper", "Plain BMC and k-induction")],
    )

    def __init__(self, runs: list[Run], data: Any = None) -> None:
        self.earlier = first = runs[0]
        self.property_names = list(dict.fromkeys(run.property_name for run in runs))
        self.earlier_networks = list(dict.fromkeys(run.network for run in runs))
        initial = {**first.options, "timeout": f"{first.engine_options.timeout:g}", "networks": self.earlier_networks}
        if first.engine_options.goes_deeper:
            initial["max_k"] = None
        super().__init__(data, initial=initial | {"latest": True}, label_suffix="")
        self.fields["networks"].offer(first.team.networks.all())  # type: ignore[attr-defined]
        head = first.revision.spec.head
        self.fields["latest"].label = f"Use the spec as it is now (revision {head}, not {first.revision.number})"
        if head == first.revision.number:
            del self.fields["latest"]
        self.parameters = self._add_parameters()
        for name, other in first.others.items():
            field = self.fields[f"with-{name}"] = NetworkField(label=name, initial=other, required=False)
            field.offer(first.team.networks.all())

    def _add_parameters(self) -> list[str]:
        spec = spec_of(self.earlier.revision.text)
        only = self.property_names[0] if len(self.property_names) == 1 else None
        try:
            defaults = {name: text.array(value, 10) for name, value in spec.parameters(only).items()}
        except SpecError:
            defaults = {}
        if only:
            entry = spec.document.properties[only]
            defaults |= {
                varied.parameter: verb
                for verb, varied in {"searched": entry.search, "swept": entry.sweep}.items()
                if varied
            }
        defaults = dict.fromkeys(self.earlier.overrides, "") | defaults
        for name, default in defaults.items():
            widget = forms.TextInput({"placeholder": default})
            initial = self.earlier.overrides.get(name)
            self.fields[f"set-{name}"] = forms.CharField(label=name, required=False, widget=widget, initial=initial)
        return list(defaults)

    def parameter_fields(self) -> list[forms.BoundField]:
        return [self[f"set-{name}"] for name in self.parameters]

    def other_fields(self) -> list[forms.BoundField]:
        return [self[f"with-{name}"] for name in self.earlier.others]

    def limit_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in ("timeout", "max_k", "solver", "engine", "seed")]

    def clean(self) -> None:
        self.overrides = dict(self.earlier.overrides)
        for name in self.parameters:
            field = f"set-{name}"
            if typed := self.cleaned_data.get(field):
                try:
                    self.overrides[name] = parse_value(typed)
                except SpecError as error:
                    self.add_error(field, error.message)
            elif field in self.data:
                self.overrides.pop(name, None)

    @property
    def revision(self) -> Revision:
        revision = self.earlier.revision
        return revision.spec.latest if self.cleaned_data.get("latest") else revision

    @property
    def others(self) -> dict[str, StoredNetwork]:
        """A name that only a newer revision has is left to the spec."""
        named = spec_of(self.revision.text).document.networks
        earlier = self.earlier.others.items()
        return {name: self.cleaned_data[f"with-{name}"] or other for name, other in earlier if name in named}

    @property
    def options(self) -> Options:
        given = {field.name: self.cleaned_data[field.name] for field in self.limit_fields()}
        changes = {name: value for name, value in given.items() if value}
        if "max_k" in self.data:
            changes |= {"max_k": given["max_k"] or USUAL_MAX_K, "max_k_was_set": bool(given["max_k"])}
        if given["seed"] is not None:
            changes["seed"] = given["seed"]
        if "map" in self.data:
            changes["map"] = self.cleaned_data["map"]
        return replace(self.earlier.engine_options, **changes)

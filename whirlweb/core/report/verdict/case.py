"""All that there is to show of one property's check."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from whirlweb.core.report.trace.execution import Execution, Role
from whirlweb.core.report.verdict.premises import premises_of
from whirlweb.core.results.evidence import Film
from whirlweb.core.results.result import Result, Trace
from whirlweb.core.spec.document import Spec
from whirlweb.core.spec.model import NetworkShape, Problem


@dataclass(frozen=True)
class Case:
    """A result with the spec, the network's shape and the events that it came from."""

    spec: Spec
    shape: NetworkShape
    result: Result
    overrides: Mapping[str, Any] = field(default_factory=dict)
    provenance: Mapping[str, str] = field(default_factory=dict)  # label → text, shown as given
    events: Sequence[Mapping[str, Any]] = ()  # as `event_json` gives them
    film: Callable[[], Film | None] | None = None  # renders the counterexample in its simulator, which takes a while

    @cached_property
    def problem(self) -> Problem:
        """The property, bound at the run's parameters."""
        return self.problem_at({})

    @property
    def varied(self) -> str:
        """The parameter that a search or sweep varies, or an empty string."""
        return varied_parameter(self.problem)

    @cached_property
    def premises(self) -> str:
        """What the claim takes for granted, in a line."""
        return premises_of(self.spec, self.result.property, self.overrides)

    @property
    def failure_title(self) -> str:
        """What the failing episode is called. One failure is no counterexample to a claim about chance."""
        known = self.result.chance
        if known is None or known.allowed is None:
            return "Counterexample"
        is_likeliest = self.result.rare_failure is not None and known.method == "splitting"
        return "The likeliest way to fail" if is_likeliest else "A typical failing episode"

    def problem_at(self, parameters: Mapping[str, Any]) -> Problem:
        """The property, bound at other values of some parameters."""
        return self.spec.problem(self.result.property, self.shape, {**self.overrides, **parameters})

    def executions(self, sweep_point: int | None = None, region: int | None = None) -> dict[str, Execution]:
        """The result's executions by role, the most relevant first.

        With a sweep's value or a map's region, the counterexample is that one's own.
        """
        result = self.result
        counterexample = result.trace or result.rare_failure
        if result.chance and result.escape and result.verdict == "violated":
            counterexample = None  # its failing episode is the one that leaves a range
        if result.map and region is not None:
            counterexample = result.map.regions[region].trace
        elif result.sweep and sweep_point is not None:
            counterexample = result.sweep[sweep_point].trace
        elif result.sweep and counterexample is None:
            counterexample = next((point.trace for point in result.sweep if point.trace), None)
        traces: dict[Role, Trace | None] = {
            "counterexample": counterexample,
            "escape": result.escape,
            "induction": result.failed_induction,
            "sample": result.sample,
        }
        return {
            role: Execution(self.problem_at(trace.parameters), trace, role)
            for role, trace in traces.items()
            if trace is not None and trace.states
        }


def varied_parameter(problem: Problem) -> str:
    """The parameter that a search or sweep varies, if any."""
    variation = problem.property.search or problem.property.sweep
    return variation.parameter if variation else ""

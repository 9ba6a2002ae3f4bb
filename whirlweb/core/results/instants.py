"""The instant at which a claim about a plant in continuous time fails, in words."""

from __future__ import annotations

import math

import numpy as np

from whirlweb.core.results.result import Trace
from whirlweb.core.spec.clock import clock_of
from whirlweb.core.spec.layout import Layout
from whirlweb.core.spec.model import Property, System
from whirlweb.core.text import listing

MOST_READ = 4
MOST_VALUES = 16


def when(trace: Trace, system: System) -> str:
    """Such as "at time 1.571 s, between steps 0 and 1"."""
    instant, clock = trace.instant, clock_of(system)
    assert instant and clock
    if not trace.fails_between_states:
        place = f"which is step {instant.after}"
    elif math.isclose(instant.time, (instant.after + 1) * clock.period, rel_tol=1e-12):  # and a jump may follow
        place = f"just before step {instant.after + 1}"
    else:
        place = f"between steps {instant.after} and {instant.after + 1}"
    return f"at {clock.moment(instant.time)}, {place}"


def values(trace: Trace, system: System, claim: Property | None = None) -> str:
    """Such as "x = 1.02 m": the elements that flow, at that instant. With a claim, only a few that it reads."""
    assert trace.instant
    layout, units = Layout(system), {variable.name: variable.unit for variable in system.variables}
    reads = [layout.reads(condition) for condition in (claim.conditions if claim else ())]
    known = [
        (
            any(own[position] for own in reads),
            f"{layout.element_name(position)} = {value + 0.0:.7g} {units[name]}".rstrip(),
        )
        for name, moved in trace.instant.values.items()
        for position, value in zip(layout.positions[name].flat, np.ravel(moved), strict=True)
    ]
    shown = [words for is_read, words in known if is_read] or [words for _, words in known]
    return listing(shown, MOST_READ if claim else MOST_VALUES)

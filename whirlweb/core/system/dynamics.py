"""Notices a claim about episodes in a spec that has none: where any state may follow any other."""

from __future__ import annotations

from dataclasses import replace

from whirlweb.core.results.result import Result
from whirlweb.core.spec.document import Spec, VnnlibSpec
from whirlweb.core.spec.expressions.syntax import uses_next
from whirlweb.core.spec.forms import SAFETY_FORMS
from whirlweb.core.spec.model import Property, System

NO_DYNAMICS = (
    "Say how states follow each other. With no 'transition', any state may follow any other, so this result says "
    "little about real episodes. `whirl import` writes the equations from your environment's code, and "
    "`whirl verify --gym` puts the claim to the simulator itself."
)


def with_word_of_dynamics(result: Result, spec: Spec, system: System, claim: Property) -> Result:
    """The result, with advice if the claim is about several states and nothing says how they follow each other.

    A claim that holds needs none, since it holds however they do.
    """
    if result.verdict not in ("violated", "unknown") or isinstance(spec, VnnlibSpec):
        return result
    if _has_dynamics(spec, system, claim) or not _is_about_episodes(system, claim):
        return result
    return replace(result, advice=" ".join(filter(None, [NO_DYNAMICS, result.advice])))


def _has_dynamics(spec: Spec, system: System, claim: Property) -> bool:
    document = spec.document
    if document.flow or document.transition or document.properties[claim.name].transition:
        return True
    is_all_drawn = all(entry.random is not None for entry in document.state.values())
    return is_all_drawn or any(variable.window for variable in system.variables)


def _is_about_episodes(system: System, claim: Property) -> bool:
    """A plain `always` about the policy's outputs is a claim about each state by itself."""
    if claim.horizon == 1:
        return False
    if claim.form not in SAFETY_FORMS or any(map(uses_next, claim.conditions)):
        return True
    return bool(claim.horizon or system.initial or system.terminal) or not (system.reads_outputs or system.calls)

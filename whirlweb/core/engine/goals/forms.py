"""The goal for each form of property."""

from __future__ import annotations

from whirlweb.core.engine.goals.goal import Goal
from whirlweb.core.engine.goals.safety import Safety
from whirlweb.core.engine.goals.settling import AtEnd, Settles, SettlesThroughout
from whirlweb.core.engine.goals.waiting import Wait
from whirlweb.core.spec.expressions.structure import elementwise, negated
from whirlweb.core.spec.forms import SAFETY_FORMS
from whirlweb.core.spec.model import Property
from whirlweb.core.system.model import Model


def goal_of(model: Model, claim: Property) -> Goal:
    """What the provers must show for a property to hold."""
    if claim.form in SAFETY_FORMS:
        denied = claim.form == "never"
        between = [negated(claim.between) if denied else claim.between] if claim.between else []
        return Safety(model, claim.horizon, (*claim.conditions, *between), denied, between=bool(between))
    if claim.form == "at_end" and claim.horizon:
        return AtEnd(model, claim.horizon, claim.conditions[0], claim.horizon)
    if claim.form == "at_end":
        assert model.system.terminal
        return Safety(model, None, (elementwise("implies", [model.system.terminal, claim.conditions[0]], "truth"),))
    if claim.form == "settles" and claim.between:
        return SettlesThroughout(model, claim.horizon, claim.conditions[0], claim.within, between=claim.between)
    if claim.form == "settles":
        return Settles(model, claim.horizon, claim.conditions[0], claim.within)
    return Wait(model, claim.horizon, claim.conditions[0], claim.form == "repeatedly", claim.whenever, claim.within)

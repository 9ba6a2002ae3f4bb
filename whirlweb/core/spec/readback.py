"""What a bound property means, in plain English, so that its author can see whether that is what they meant."""

from __future__ import annotations

from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from whirlweb.core.spec.chance.freedom import plans_of
from whirlweb.core.spec.expressions.syntax import is_about_a_step
from whirlweb.core.spec.forms import SAFETY_FORMS
from whirlweb.core.spec.layout import Layout
from whirlweb.core.spec.model import Problem, Property, System, Variable
from whirlweb.core.spec.plan import Plan
from whirlweb.core.spec.sentences import contrast_of
from whirlweb.core.spec.wording import Wording, spelt_out, written_steps
from whirlweb.core.text import counted, joined, listing


@dataclass(frozen=True)
class Readback:
    """What a property means, in words.

    `claim` and `violation` are sentences; the rest are clauses in lower case.
    """

    claim: str
    violation: str
    initial: tuple[str, ...]
    transition: tuple[str, ...]
    assume: tuple[str, ...]
    lemmas: tuple[str, ...]
    terminal: str | None
    free: tuple[str, ...]
    definitions: tuple[str, ...] = ()  # of the names in all those, and of what the network is fed
    draws: tuple[str, ...] = ()
    reward: str | None = None  # as written, where anything reads it
    rates: tuple[str, ...] = ()
    period: str = ""  # the time from one action to the next, with a flow


def read_back(problem: Problem) -> Readback:
    """A property and its system in words."""
    system, prop = problem.system, problem.property
    varied = prop.search or prop.sweep
    wording = Wording(system, steady=set(problem.parameters) - {varied.parameter} if varied else None)
    claim = _claim(prop, wording, _goal(problem, wording), system)
    words = Readback(
        claim=f"{claim}{_instants(problem)}{_extent(problem, wording)}.",
        violation=_violation(prop, wording, ends=system.terminal is not None),
        initial=wording.clauses(system.initial),
        transition=wording.clauses(written_steps(system)),
        assume=wording.clauses(system.assume),
        lemmas=tuple(map(wording.clause, prop.lemmas)),
        terminal=None if system.terminal is None else wording.clause(system.terminal),
        free=free_choices(system),
        draws=draws_of(system),
        reward=system.reward.text if system.reward and system.shows_reward else None,
        rates=wording.rates(),
        period=wording.period(),
    )
    said = (words.claim, *words.initial, *words.rates, *words.transition, *words.assume, *words.lemmas)
    return replace(words, definitions=spelt_out(problem, (*said, words.terminal or "")))


def _states(count: int | None, written: str, wording: Wording) -> str:
    """With the time that they span, where there is a flow. Empty without a count."""
    if count is None:
        return ""
    if wording.may_vary(written):
        return f"{written} states"
    time = wording.time_of(count) if count > 1 else ""
    return counted(count, "state") + (f" ({time})" if time else "")


def _goal(problem: Problem, wording: Wording) -> str:
    """Only under `always` does a claim about one free error speak of every error."""
    prop = problem.property
    contrasts = [contrast_of(each, problem.system) for each in prop.conditions] if prop.form == "always" else []
    if contrasts and all(contrasts):
        return "; and ".join(wording.contrast(each) for each in contrasts if each)
    return wording.clause(*prop.conditions)


def _claim(prop: Property, wording: Wording, goal: str, system: System) -> str:
    within = _states(prop.within, prop.within_text, wording)
    horizon = _states(prop.horizon, prop.horizon_text, wording)
    at_first = f"in the first {horizon.removeprefix('1 ')}, " if horizon else ""
    about_steps = any(map(is_about_a_step, prop.conditions))
    stays = "that stays so at every instant" if prop.between else "that stays so"
    match prop.form:
        case "always" if about_steps:
            claim = f"{at_first}at every step, {goal}"
        case "always" if prop.between and horizon != "1 state":
            claim = f"at every instant{f' of the first {horizon}' if horizon else ''}, {goal}"
        case "never" if prop.between:
            claim = f"{at_first}there is no instant at which {goal}"
        case "always" if horizon:
            claim = f"{at_first if horizon == '1 state' else f'in each of the first {horizon}, '}{goal}"
        case "always":
            claim = f"in every state, {goal}"
        case "never":
            claim = f"{at_first}{'there is no step at which' if about_steps else 'it never happens that'} {goal}"
        case "eventually" if prop.whenever is not None:
            when = f"within {within}, counting that one," if within else "then or later"
            trigger = wording.clause(prop.whenever)
            claim = f"{at_first}whenever {f'({trigger})' if trigger.startswith('if ') else trigger}, {when} {goal}"
        case "eventually":
            claim = f"at least once in the first {within.removeprefix('1 ')}" if within else "sooner or later"
            claim += f", {goal}"
        case "repeatedly":
            often = f"at least once in any {within} in a row" if within else "again and again, for ever"
            claim = f"{at_first}{often}, {goal}"
        case "settles" if within:
            until = f"up to the end of the first {horizon.removeprefix('1 ')}" if horizon else "for ever"
            claim = f"within {within} it comes about that {goal}, and {stays}{',' * bool(prop.between)} {until}"
        case "settles":
            claim = f"sooner or later it comes about that {goal}, and {stays}{',' * bool(prop.between)} for ever"
        case "at_end":
            either = "when an episode ends, or else " if system.terminal else ""
            last = f"{either}in the last of the first {horizon.removeprefix('1 ')}"
            claim = f"{last if horizon else 'when an episode ends'}, {goal}"
    return f"{claim[0].upper()}{claim[1:]}"


def _instants(problem: Problem) -> str:
    """With a flow: what becomes of the instants between the states, where the claim's own words leave that open."""
    prop = problem.property
    if problem.system.flow is None:
        return ""
    about_steps = list(map(is_about_a_step, prop.conditions))
    if prop.between:
        return ", where each part without next or flowed holds at every instant" if any(about_steps) else ""
    return "" if all(about_steps) or prop.form == "at_end" else ", judged in the states alone"


def _extent(problem: Problem, wording: Wording) -> str:
    """Which episodes the claim is about, where chance has a part in them."""
    system, prop = problem.system, problem.property
    if prop.probability is None:
        variables = {variable.name: variable for variable in system.variables}
        cut = [_kept_to_range(variables[draw.name]) for draw in system.draws if not draw.is_bounded]
        proviso = f" as long as {joined(cut)}" if cut else ""
        return f", whatever is drawn{',' * bool(cut)}{proviso}" if system.draws and not system.is_black_box else ""
    share = f"{(100 * Decimal(repr(prop.probability))).normalize():f}% of"
    if wording.may_vary(prop.probability_text):
        share = f"the share {prop.probability_text} of"
    if system.is_black_box:
        return f", in at least {share} episodes"
    layout = Layout(system)
    names = layout.variable_names(plans_of(layout)[0].chosen & (layout.low < layout.high))
    where = "among the initial states" if system.initial else "in range"
    starts = f", where {listing(names)} {'starts' if len(names) == 1 else 'start'} uniformly {where}" if names else ""
    return f", in at least {share} episodes{starts}"


def _kept_to_range(variable: Variable) -> str:
    unit = f" {variable.unit}".rstrip()
    if np.ptp(variable.low) or np.ptp(variable.high):
        return f"{variable.name} is drawn within {variable.written_range}{unit}"
    return f"{variable.name} is drawn between {variable.low.flat[0]:.10g} and {variable.high.flat[0]:.10g}{unit}"


def draws_of(system: System) -> tuple[str, ...]:
    """A clause for each variable that is drawn."""
    return tuple(
        f"{draw.name} is drawn from {draw.text} {'in every state' if draw.every_state else 'at the start'}"
        for draw in system.draws
    )


def _violation(prop: Property, wording: Wording, *, ends: bool) -> str:
    within = _states(prop.within, prop.within_text, wording)
    if prop.form in SAFETY_FORMS:
        moment = "reaches a state, or an instant between two," if prop.between else "reaches a state"
        moment = "takes a step" if any(map(is_about_a_step, prop.conditions)) else moment
        how = f"{moment} where the condition {'fails' if prop.form == 'always' else 'holds'}"
    elif prop.form == "at_end":
        how = "ends without it"
    elif prop.form == "settles":
        how = f"has {within} or more and ends without it" if within else "loops for ever and keeps losing it"
        how += ", if only for an instant between two states" if prop.between else ""
        ending = ", or one whose episode ends without it" if ends else ""
        return f"A counterexample is an execution that {how}{ending}."
    elif prop.whenever is not None:
        wait = f"goes {within}, counting that one," if within else "loops for ever"
        how = f"meets the trigger and then {wait} without the response"
    elif within:
        how = f"{'starts with' if prop.form == 'eventually' else 'has'} {within} in a row without it"
    elif prop.form == "eventually":
        how = "loops for ever and never gets there"
    else:
        how = "ends in a loop that it can repeat for ever without it"
    ending = ", or one whose episode ends while it still waits" if ends and prop.form == "eventually" else ""
    return f"A counterexample is an execution that {how}{ending}."


def free_choices(system: System) -> tuple[str, ...]:
    """What no window shift, assignment or one-point range decides about the next state."""
    layout = Layout(system)
    plan = Plan(layout, (), system.transition)
    open_elements = layout.named(~plan.stepped & ~plan.drawn & (layout.low < layout.high))
    restricted = layout.named(np.any([np.zeros(layout.size + 1), *(each.reads for each in plan.requirements)], axis=0))
    choices = []
    for variable in system.variables:
        chosen = open_elements[variable.name][-1] if variable.window else open_elements[variable.name]
        if chosen.any():
            phrase = f"{'' if chosen.all() else 'part of '}{'the newest ' if variable.window else ''}{variable.name}"
            choices.append(
                phrase + (" (as far as the step conditions allow)" if restricted[variable.name].any() else "")
            )
    return tuple(choices)

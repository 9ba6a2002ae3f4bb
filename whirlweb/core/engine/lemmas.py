"""The user's lemmas: each is proved and then assumed, or else left out, with the step that breaks it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from whirlweb.core.engine.context import Context
from whirlweb.core.engine.goals.safety import Safety
from whirlweb.core.engine.portfolio import decide
from whirlweb.core.engine.progress import Facts, Progress
from whirlweb.core.engine.unrolling.frame import Fact
from whirlweb.core.results.result import Caveat, Result
from whirlweb.core.runtime.tasks import Task
from whirlweb.core.spec.expressions.conjuncts import split
from whirlweb.core.spec.expressions.evaluate import Evaluator
from whirlweb.core.spec.expressions.structure import unnamed
from whirlweb.core.spec.expressions.syntax import Apply, Expr
from whirlweb.core.spec.layout import OUTPUTS
from whirlweb.core.spec.model import Property
from whirlweb.core.system.replay import Execution, State
from whirlweb.core.text import counted, listing, quote

MOST_SHOWN_ELEMENTS = 8  # of a state, in a warning; those that the lemma reads come first


class Lemmas(NamedTuple):
    """What became of a property's lemmas."""

    facts: Facts
    proved: tuple[str, ...]  # as written
    caveats: tuple[Caveat, ...]  # one for each of the others


def prove_lemmas(context: Context, progress: Progress, claim: Property) -> Task[Lemmas]:
    """Tries each lemma in turn, in at most half of the time.

    The sides of every lemma are hints, so one that is slightly wrong may still lead to an invariant that is right.
    """
    facts, proved, caveats = list[Fact](), list[str](), list[Caveat]()
    for lemma in claim.lemmas:
        progress.note_hint(lemma)
    for lemma in claim.lemmas:
        aside = context.aside("lemma", context.budget.left / (2 * len(claim.lemmas)))
        goal = Safety(progress.goal.model, claim.horizon, split(lemma))
        own = progress.toward(goal)
        result = yield from decide(aside, own, tuple(facts))
        if result.verdict == "proved":
            facts += [Fact(part, result.tolerance) for part in goal.parts]
            proved.append(lemma.text)
        else:
            caveats.append(_left_out(lemma, goal, result, own.failed_step()))
    return Lemmas(tuple(facts), tuple(proved), tuple(caveats))


def _left_out(lemma: Expr, goal: Safety, result: Result, failed_induction: np.ndarray | None) -> Caveat:
    model, states = goal.model, failed_induction
    why, doubt = "could not be proved", " If that state cannot occur, add to the lemma a condition that rules it out."
    if result.trace:
        states = np.array([model.layout.flat(state) for state in result.trace.states])
        why, doubt = f"is false after {counted(len(states), 'state')}", ""
    message = f"The lemma {quote(lemma.text)} {why}, so it was left out."
    if states is None or not (result.trace or len(states) > 1):  # induction on one state shows no step
        return Caveat("lemma-unproved", message)
    step = Execution(model, [State(model, state) for state in states[-2:]])
    if not (marks := goal.marks(step)):
        return Caveat("lemma-unproved", message)
    return Caveat("lemma-unproved", f"{message} {_breaking(goal, step)}{doubt}", step.trace(**marks))


def _breaking(goal: Safety, step: Execution) -> str:
    """The step in a sentence: where it goes, which part of the lemma it breaks, and by how much."""
    layout, last = goal.model.layout, len(step.states) - 1
    places = [(part, last - (part in goal.about_steps)) for part in goal.parts]
    part, index = next((part, at) for part, at in places if at >= 0 and step.shows(part, at, wanted=False))
    is_read = (layout.reads(part) | layout.reads(part, of_successor=True))[:OUTPUTS]
    order = np.argsort(~is_read, kind="stable")
    order = order[~layout.is_internal[order]]

    def values(state: State, positions: np.ndarray) -> str:
        pairs = (f"{layout.element_name(at)} = {state.flat[at] + 0.0:.6g}" for at in positions)
        return listing(pairs, MOST_SHOWN_ELEMENTS)

    breaks = f"breaks {quote(part.text)}"
    if isinstance(comparison := unnamed(part), Apply) and comparison.op in ("<", "<=", ">", ">="):
        left, right = map(Evaluator(*step.states[index:]), comparison.args)
        excess = np.max((left - right) * (1 if "<" in comparison.op else -1))
        breaks += f" by {excess:.2g}" if excess > 0 else ""
    if not last:
        return f"The start {values(step.states[0], order)} {breaks}."
    after = order[is_read[order]] if is_read[order].any() else order
    return f"The step from {values(step.states[0], order)} to {values(step.states[1], after)} {breaks}."

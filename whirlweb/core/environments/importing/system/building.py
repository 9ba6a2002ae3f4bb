"""From the environment to its equations, with only what the observation, the reward and the endings depend on."""

from __future__ import annotations

import inspect
import math
from functools import partial
from typing import Any

from whirlweb.core.environments.importing.errors import Gap, Line, NotUnderstood, Refusal
from whirlweb.core.environments.importing.memory import contents
from whirlweb.core.environments.importing.memory.events import Drawing, Failure, Overrun, Rejection, Seeding
from whirlweb.core.environments.importing.memory.world import World
from whirlweb.core.environments.importing.operations.operators import truth
from whirlweb.core.environments.importing.system import endings, ranges, restating
from whirlweb.core.environments.importing.system.discovery import Discovery
from whirlweb.core.environments.importing.system.equations import Equations, of_sort
from whirlweb.core.environments.importing.system.flowing import state_flow
from whirlweb.core.environments.importing.system.policy import Policy
from whirlweb.core.environments.importing.system.variation import label_of
from whirlweb.core.environments.importing.terms.rewriting import leaves
from whirlweb.core.environments.importing.terms.term import (
    FALSE,
    Term,
    any_of,
    as_term,
    bare,
    negation,
    unknown,
)
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.text import counted

BEYOND = "beyond_the_model"
RESET_RAISED = "reset_raised"


def line_of(environment: Any, method: str = "step") -> Line:
    """Where the innermost environment defines a method."""
    code = getattr(inspect.unwrap(getattr(environment.unwrapped, method)), "__code__", None)
    return Line(code.co_filename, code.co_firstlineno) if code else Line()


def discover(environment: Any, policy: Policy) -> Discovery:
    """Runs the environment's source on terms."""

    def reset(world: World) -> tuple[Any, ...]:
        world.line = line_of(environment, "reset")
        observation, _ = contents.items(world, world.call(environment.reset))
        return (policy.observed(world, observation),)

    def step(world: World) -> tuple[Any, ...]:
        observation, reward, *flags, _ = contents.items(world, world.call(environment.step, policy.action(world)))
        seen = policy.observed(world, observation)
        if len(seen) != policy.network.input_size and world.path:  # in this case alone, as at the end of a table
            world.throw(ValueError(f"the observation has {counted(len(seen), 'value')}, which the network cannot take"))
        return seen, _reward(world, reward), *(truth(world, flag) for flag in flags)

    return Discovery(environment, reset, step, line_of(environment))


def _reward(world: World, reward: Any) -> Term:
    try:
        elements = contents.grid(world, reward)[0]
        return as_term(elements.flat[0]) if elements.size == 1 else world.unknown("The reward is not a single number.")
    except NotUnderstood as error:
        return unknown(error.gap(world.line))


def equations_of(found: Discovery, policy: Policy, line: Line) -> Equations:
    """The system in the form of a spec. Raises Refusal if it depends on something without a model."""
    for outcome in (found.first, found.next):
        if len(outcome.observation) != policy.network.input_size:
            values, inputs = counted(len(outcome.observation), "value"), counted(policy.network.input_size, "input")
            raise NetworkError(f"The environment's observations have {values}, but the network has {inputs}.")
    equations = Equations.of(found)
    equations.endings = endings.endings_of(found.next, equations)
    guard = _guard(found, equations)
    endings.settle_constants(equations)
    _require_models(equations, [*found.first.observation, *guard])
    endings.find_length(equations)
    restating.drop_derived(equations)
    _pair_noise(found, equations)
    restating.restate(equations, found.first.observation)
    _carry_first_draws(found, equations)
    _prune(equations, [variable for variable in guard if variable in equations.nexts])
    ranges.find_ranges(equations)
    ranges.simplify(equations)
    _prune(
        equations,
        [
            variable
            for variable in guard
            if equations.nexts.get(variable, FALSE) is not FALSE or equations.starts.get(variable, FALSE) is not FALSE
        ],
    )
    _require_finite(equations, line)
    _note_seeds(found, equations)
    if found.integrations:
        state_flow(equations, found.integrations[-1].line, partial(_label, equations))
    return equations


def _label(equations: Equations, variable: Term) -> str:
    """What the code calls a variable."""
    own = label_of(variable.about) if isinstance(variable.about, tuple) else variable.about
    return str((equations.names.get(variable) or (own,))[0])


def _guard(found: Discovery, equations: Equations) -> list[Term]:
    """Adds what keeps a proof from passing over a limit of the model: a variable that then leaves its range."""
    at_reset, in_step = (world.events for world in (found.reset_world, found.step_world))
    for event in of_sort(at_reset, Rejection):
        equations.conditions.append(negation(event.condition))
        equations.notes.append(f"{event.line}: starts that this loop draws more than a dozen times are left out.")
    if (
        raises := any_of(event.condition for event in of_sort(at_reset, Failure) if not event.condition.gap)
    ) is not FALSE:
        equations.failures[of_sort(at_reset, Failure)[0].line] = equations.add_variable(RESET_RAISED, raises, FALSE)
    first, later = of_sort(at_reset, Overrun), of_sort(in_step, Overrun, Rejection)
    first, later = (
        [event for event in events if not _is_unknown(equations, event.condition)] for events in (first, later)
    )
    equations.overruns = [
        event if isinstance(event, Overrun) else Overrun(event.path, event.line, "a dozen turns of a loop that draws")
        for event in (*first, *later)
    ]
    if not equations.overruns:
        return []
    variable = equations.add_variable(BEYOND, *(any_of(event.condition for event in each) for each in (first, later)))
    return [variable]


def _is_unknown(equations: Equations, term: Term) -> bool:
    return _gap_in(equations, [term]) is not None


def _gap_in(equations: Equations, roots: list[Term]) -> Gap | None:
    return next((term.gap for term in equations.needed_by(roots) if term.gap), None)


def _require_models(equations: Equations, more: list[Term]) -> None:
    """Refuses a gap in the observation or an ending. The reward and single assertions can be done without."""
    if gap := _gap_in(equations, [*equations.observation, equations.terminal, *equations.conditions, *more]):
        raise Refusal(gap)
    if equations.reward is not None and (gap := _gap_in(equations, [equations.reward])):
        equations.reward = None
        equations.notes.append(f"The spec has no reward. {gap.line}: {gap.reason}")
    for line in [line for line, term in equations.failures.items() if _is_unknown(equations, term)]:
        del equations.failures[line]
        if line.text.startswith(("assert", "raise")):
            equations.notes.append(f"{line}: whether this raises depends on what has no model, and is not claimed.")


def _pair_noise(found: Discovery, equations: Equations) -> None:
    """Offers a variable for each draw that `reset` and `step` both make for the observation alone."""

    def sameness(draw: Term) -> Any:
        return draw.about.site, draw.about.distribution, equations.arguments[draw]

    at_reset = {sameness(draw): draw for draw in leaves(found.first.observation, "draw")}
    for_state = set(leaves(equations.nexts.values(), "draw"))
    for draw in leaves(equations.observation, "draw"):
        if draw not in for_state and sameness(draw) in at_reset:
            name = (equations.names.get(draw) or equations.element_names.get(draw) or ("noise",))[0]
            equations.add_variable(name, at_reset[sameness(draw)], draw)


def _carry_first_draws(found: Discovery, equations: Equations) -> None:
    """A draw of `reset` that a step reads by no path, as through a closure, is kept in a variable."""
    at_reset = {draw for event in found.reset_world.events if isinstance(event, Drawing) for draw in event.draws}
    roots = [
        *equations.nexts.values(),
        *([] if equations.reward is None else [equations.reward]),
        *equations.failures.values(),
    ]
    carried = {draw: equations.add_variable("drawn", draw, draw) for draw in leaves(roots, "draw") if draw in at_reset}
    equations.rewrite(carried)


def _prune(equations: Equations, kept: list[Term]) -> None:
    """Drops what nothing depends on, and a clock that only cuts the episode off."""
    is_idle = [ending for ending in equations.endings if ending.is_clock and ending.is_cut_off]
    roots = [*equations.observation, *equations.failures.values(), *equations.conditions, *kept]
    roots += [] if equations.reward is None else [equations.reward]
    needed = set(
        equations.needed_by([*roots, *(ending.condition for ending in equations.endings if ending not in is_idle)])
    )
    equations.endings = [
        ending
        for ending in equations.endings
        if ending.condition is not FALSE
        and (ending not in is_idle or needed >= set(leaves([ending.condition], "variable")))
    ]
    equations.starts = {variable: term for variable, term in equations.starts.items() if variable in needed}
    equations.nexts = {variable: term for variable, term in equations.nexts.items() if variable in needed}
    equations.arguments = {draw: terms for draw, terms in equations.arguments.items() if draw in needed}
    for variable in kept:
        equations.ranges[variable] = (0, 0)


def _require_finite(equations: Equations, line: Line) -> None:
    def is_finite(root: Term) -> bool:
        return all(math.isfinite(term.value) for term in leaves([root], "constant"))

    if equations.reward is not None and not is_finite(equations.reward):
        equations.reward = None
        equations.notes.append("The spec has no reward, since it can be infinite.")
    for root in (*equations.starts.values(), *equations.nexts.values(), *equations.observation, equations.terminal):
        if not is_finite(root):
            place = equations.names.get(bare(root), ("", line))[1]
            raise Refusal(Gap("The state can be infinite or NaN.", place, "Use a large number instead."))


def _note_seeds(found: Discovery, equations: Equations) -> None:
    events = (*found.reset_world.events, *found.step_world.events)
    for line in {event.line: None for event in events if isinstance(event, Seeding) and event.is_fixed}:
        if equations.arguments:
            equations.notes.append(f"{line}: the code fixes a seed. The spec is about every seed, not that one alone.")

"""The ways in which an episode ends, and its length where a clock ends it."""

from __future__ import annotations

from whirlweb.core.environments.importing.system.discovery import Outcome
from whirlweb.core.environments.importing.system.equations import Ending, Equations
from whirlweb.core.environments.importing.terms.rewriting import Substitution, Values, leaves
from whirlweb.core.environments.importing.terms.term import FALSE, Term, all_of, bare, negation, parts_of

LONGEST_EPISODE = 200_000  # steps; a clock that has not run out by then gives no length
_FLAGS = ("terminated", "truncated", "done", "terminal", "term", "trunc", "is_done", "finished")


def endings_of(outcome: Outcome, equations: Equations) -> list[Ending]:
    """The parts of `terminated or truncated`, each without what only says that no other part holds."""
    parts = dict.fromkeys(parts_of(outcome.truncated, "or"), True)
    parts |= dict.fromkeys(parts_of(outcome.terminated, "or"), False)
    parts.pop(FALSE, None)
    while (simpler := _one_simplified(parts)) is not None:
        parts = simpler
    endings = [Ending(part, is_cut_off) for part, is_cut_off in sorted(parts.items(), key=lambda entry: entry[1])]
    for whole, (name, _) in reversed(equations.names.items()):
        for ending in endings if whole.kind == "truth" and len(name) > 2 and name not in _FLAGS else ():
            if ending.condition in parts_of(whole, "or") and parts.keys() >= set(parts_of(whole, "or")):
                ending.name = name
    return endings


def _one_simplified(parts: dict[Term, bool]) -> dict[Term, bool] | None:
    for part, is_cut_off in parts.items():
        others = {other: flag for other, flag in parts.items() if other is not part}
        kept = [each for each in parts_of(part, "and") if not others.keys() >= set(parts_of(negation(each), "or"))]
        if 0 < len(kept) < len(parts_of(part, "and")):
            return dict.fromkeys(parts_of(all_of(kept), "or"), is_cut_off) | others
    return None


def while_running(equations: Equations) -> Substitution:
    """Simplifies a term of a step that does not end the episode."""
    return Substitution({ending.condition: FALSE for ending in equations.endings})


def settle_constants(equations: Equations) -> None:
    """A variable that changes only as the episode ends has its first value in every step that is taken."""
    constants = {variable: start for variable, start in equations.starts.items() if start.value is not None}
    while True:
        running = Substitution(while_running(equations).done | constants)
        kept = {own: start for own, start in constants.items() if bare(running(equations.nexts[own])) is bare(start)}
        if len(kept) == len(constants):
            break
        constants = kept
    equations.constants = constants
    equations.rewrite(constants)


def find_length(equations: Equations) -> None:
    """Marks the endings that only a clock decides, and sets `states` by the first of them to come."""
    running = while_running(equations)
    clocks = {
        variable: running(equations.nexts[variable])
        for variable, start in equations.starts.items()
        if start.value is not None
    }
    while wrong := [variable for variable, term in clocks.items() if not _reads_only(term, clocks)]:
        clocks = {variable: term for variable, term in clocks.items() if variable not in wrong}
    timed = {}
    for ending in equations.endings:
        others = Substitution({other.condition: FALSE for other in equations.endings if other is not ending})
        if _reads_only(condition := others(ending.condition), clocks):
            timed[condition] = ending
    needed = [term for term in equations.needed_by(timed) if term in clocks]
    now = {variable: equations.starts[variable].value for variable in needed}
    for steps in range(1, LONGEST_EPISODE if timed else 0):
        values = Values(now)
        if any(values[condition] for condition in timed):
            equations.states = steps + 1
            break
        now = {variable: values[clocks[variable]] for variable in needed}
    for ending in timed.values() if equations.states else ():
        ending.is_clock = True


def _reads_only(term: Term, variables: dict[Term, Term]) -> bool:
    return all(leaf in variables for leaf in leaves([term], "variable", "action", "draw", "unknown", "flowing"))

"""One execution, ready for the viewer's template and its script."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from whirlweb.core.report.drawing import heatmap, text
from whirlweb.core.report.trace.diagram import MOST_ROWS, Diagram, draw_diagram
from whirlweb.core.report.trace.execution import Execution, value_of
from whirlweb.core.report.trace.explanation import Clause, escapes, explain, explain_instant
from whirlweb.core.report.trace.plots import Figure, axis_of, draw_plots
from whirlweb.core.report.trace.side_by_side import SideBySide, side_by_side
from whirlweb.core.results import instants
from whirlweb.core.results.result import as_json
from whirlweb.core.spec.expressions.syntax import is_about_a_step
from whirlweb.core.text import counted, shorten

TITLES = {
    "escape": "An execution that leaves its range",
    "induction": "Where the proof gets stuck",
    "sample": "A sample execution",
}
MOST_COLUMNS = 250  # states; a longer execution is shown as plots, and its steps are explained as they are asked for
MOST_CARRIED_STEPS = 2500  # explained in advance where there is no server to ask; each takes about a millisecond


@dataclass(frozen=True)
class Between:
    """The instant between two steps at which the property fails, with its conditions explained there."""

    when: str
    values: str
    clauses: list[Clause]


@dataclass(frozen=True)
class Step:
    """One step of an execution, with the property's conditions explained in it."""

    number: int
    flags: list[str]
    clauses: list[Clause]
    note: str = ""  # its part in the whole, where its conditions do not show that
    cases: SideBySide | None = None
    time: str = ""  # where the plant flows
    later: Between | None = None


@dataclass(frozen=True)
class Panel:
    """One execution with its title, drawings and explanations."""

    execution: Execution
    varied: str = ""  # the parameter that a search or sweep varies
    region: str = ""  # the bounds of the map's region that it starts in
    is_brief: bool = False  # shown as plots, and only its first view explained, whatever its length
    failure_title: str = "Counterexample"

    @property
    def role(self) -> str:
        """What the execution is to the result, such as its counterexample."""
        return self.execution.role

    @property
    def title(self) -> str:
        """The heading, with the parameter's value or the map's region that it belongs to."""
        if self.region:
            return f"Counterexample from {self.region}"
        parameters = self.execution.problem.parameters
        value = parameters.get(self.varied)
        return (self.failure_title if self.role == "counterexample" else TITLES[self.role]) + (
            f" at {self.varied} = {text.exact(value)}" if isinstance(value, int | float) else ""
        )

    @property
    def last(self) -> int:
        """The number of the last step."""
        return len(self.execution) - 1

    @property
    def opens_at(self) -> int:
        """The step whose conditions show best what goes wrong."""
        execution, trace = self.execution, self.execution.trace
        if execution.instant:
            return execution.instant.after
        if trace.loop_start is not None:
            in_loop = (step for step in execution.marked if step >= trace.loop_start)
            return min(in_loop, default=trace.loop_start) if trace.trigger is None else trace.trigger
        end = max(execution.marked, default=0)
        # A claim about steps is read in the state that the step leaves.
        is_about_steps = any(map(is_about_a_step, execution.problem.property.conditions)) and self.role != "escape"
        return end - 1 if is_about_steps and end == self.last > 0 else end

    @cached_property
    def diagram(self) -> Diagram:
        """The drawing with a column for each state."""
        return draw_diagram(self.execution)

    @cached_property
    def figures(self) -> list[Figure]:
        """The plots over time."""
        return draw_plots(self.execution)

    @property
    def opens_on_plots(self) -> bool:
        """Whether the plots are shown in place of the diagram."""
        return self.is_brief or len(self.execution) > MOST_COLUMNS

    def first_steps(self) -> list[Step]:
        """The steps that are explained when the page opens."""
        return self.steps([self.opens_at] if self.opens_on_plots else None)

    def carried_steps(self) -> list[Step]:
        """The further steps that a stand-alone file explains: all of them, or those nearest the failure."""
        if self.is_brief or not self.opens_on_plots:
            return []
        opens_at = self.opens_at
        nearest = sorted(range(len(self.execution)), key=lambda step: abs(step - opens_at))
        return self.steps(nearest[1:MOST_CARRIED_STEPS])

    def steps(self, numbers: Iterable[int] | None = None) -> list[Step]:
        """The explanation of these steps, or of every step."""
        execution, problem, steps = self.execution, self.execution.problem, []
        for number in range(len(execution)) if numbers is None else numbers:
            state = execution.trace.states[number]
            escaped = escapes(problem.system, state) if self.role == "escape" and number == self.last else []
            clauses = escaped or explain(problem, state, execution.successor(number))
            cases = side_by_side(problem.system, state, execution.successor(number))
            flow = execution.time_of(number), self._between(number)
            steps.append(Step(number, execution.flags(number), clauses, self._note(number), cases, *flow))
        return steps

    def _between(self, step: int) -> Between | None:
        execution, system = self.execution, self.execution.problem.system
        if not execution.instant or execution.instant.after != step:
            return None
        when = instants.when(execution.trace, system)
        values = instants.values(execution.trace, system)
        return Between(f"A{when[1:]}", values, explain_instant(execution))

    def _note(self, step: int) -> str:
        start = self.execution.trace.loop_start
        if start is None:
            return ""
        if step < start:
            return f"This leads into the loop, which begins at step {start}."
        if self.execution.trace.trapped and step in (start, self.last):
            if step < self.last:
                return f"The loop begins here: step {self.last} leads back to a state near this one."
            return f"The next state is near {'this one' if step == start else f'step {start}'}, and so on for ever."
        if step == self.last:
            return "The next state is this one again." if step == start else f"The next state is step {start} again."
        if step == start:
            return f"The loop begins here: step {self.last} leads back to this state."
        return f"Part of the loop from step {start} to step {self.last}."

    def story(self) -> str:
        """What the execution shows, in a sentence or two."""
        match self.role:
            case "sample":
                return "One of the executions that your conditions admit. Check that it looks like what you meant."
            case "escape":
                return f"At step {self.last} a variable is outside the range that the spec gives it."
            case "induction" if self._begins_at_a_start():
                return (
                    "These steps begin in a state that your conditions allow as a start, so they can really occur. "
                    "They are no counterexample, but the proof could not get past them. A lemma cannot rule them out."
                )
            case "induction":
                return (
                    "These steps obey your conditions, but they begin in an arbitrary state, not an initial one. "
                    "If that state cannot really occur, add a lemma that rules it out."
                )
        return self._violation()

    def _begins_at_a_start(self) -> bool:
        first = self.execution.trace.states[0]
        return all((value_of(each, first) == 1).all() for each in self.execution.problem.system.initial)

    def _violation(self) -> str:
        trace, prop = self.execution.trace, self.execution.problem.property
        trigger = "" if trace.trigger is None else f"The trigger holds at step {trace.trigger}. "
        awaited = f"“{shorten(prop.conditions[0].text, 80)}”" if prop.conditions else ""
        if trace.loop_start is not None:
            return trigger + self._lasso(trace.loop_start, awaited)
        if prop.form == "at_end":
            return f"The episode ends at step {self.last}, where {awaited} does not hold."
        when = instants.when(trace, self.execution.problem.system) if trace.instant else f"at step {self.last}"
        if prop.form == "settles":
            if trace.ends_episode:
                return f"The episode ends at step {self.last}, where {awaited} does not hold."
            return f"{awaited} should hold from step {(prop.within or 1) - 1} on, yet fails {when}."
        if trace.ends_episode:
            return f"{trigger}The episode ends at step {self.last}, still waiting for {awaited}."
        if prop.within:
            wait = text.steps(max(0, self.last - prop.within + 1), self.last)
            return f"{trigger}{awaited} should hold within {counted(prop.within, 'state')}, yet fails in {wait}."
        if trace.seed is not None:
            return f"With seed {trace.seed}, the property fails at {text.steps(min(trace.bad_states), self.last)}."
        if self.last == 0:
            return "The property fails in this one state, which your conditions allow as a start."
        if trace.instant:
            unseen = " No state shows it." if self.execution.instant else ""
            return f"Starting from an allowed state, the property fails {when}.{unseen}"
        marked = self.execution.marked
        return f"Starting from an allowed state, the property fails at {text.steps(min(marked), max(marked))}."

    def _lasso(self, start: int, awaited: str) -> str:
        loop = text.steps(start, self.last)
        is_met_in_turns = any(step not in self.execution.marked for step in range(start, self.last + 1))
        if self.execution.problem.property.form == "settles" and is_met_in_turns:
            fault = f"{awaited} is lost again in every round"
        else:
            fault = f"meanwhile {awaited} never holds"
        if not self.execution.trace.trapped:
            return f"{loop.capitalize()} can repeat for ever, and {fault}."
        return (
            f"The execution is trapped near {loop}, and {fault}. "
            f"It comes back close to step {start}, not exactly to it, and bounds show that it always will."
        )

    def data(self) -> dict[str, Any]:
        """The variables, outputs and states as JSON, for the viewer's script."""
        system = self.execution.problem.system
        variables = [
            {
                "name": variable.name,
                "unit": variable.unit,
                "shape": variable.shape,
                "window": variable.window,
                "heat": self._heat(variable.name, variable.low, variable.high),
            }
            for variable in system.variables
        ]
        states = [{name: np.ravel(value) for name, value in state.items()} for state in self.execution.trace.states]
        outputs = [{"name": output.name, "unit": output.unit} for output in system.outputs]
        return as_json(
            {"variables": variables, "outputs": outputs, "states": states, "margin": axis_of(self.execution).margin}
        )

    def _heat(self, name: str, low: np.ndarray, high: np.ndarray) -> dict[str, Any] | None:
        if low.size <= MOST_ROWS:
            return None
        extent = heatmap.extent(self.execution.values(name), (float(low.min()), float(high.max())))
        return {"plane": heatmap.plane(low.shape), "extent": extent, "colour": heatmap.BLUE}

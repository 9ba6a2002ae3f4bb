"""A few simulated executions, drawn over each other."""

from networks.services import local_path
from verification.bindings import bound_in_text, files_of
from verification.editor.workspace import Workspace, in_sandbox
from whirlweb.common.errors import Refused
from whirlweb.core.report.drawing import text
from whirlweb.core.report.trace.execution import Execution
from whirlweb.core.report.trace.plots import draw_together
from whirlweb.core.results import instants
from whirlweb.core.results.result import Trace
from whirlweb.core.spec.expressions.evaluate import evaluate
from whirlweb.core.spec.forms import WAITING_FORMS
from whirlweb.core.spec.model import Property
from whirlweb.core.system.other_files import Files

MOST_PLOTS = 6


class Samples:
    def __init__(self, workspace: Workspace, name: str | None) -> None:
        network = workspace.spec.network
        if network is None:
            raise Refused("This spec has no network.")
        others = files_of(bound_in_text(workspace.spec, workspace.text))
        files = Files(workspace.text, local_path(network), network.output, others)
        problem, found = in_sandbox("simulation.simulate", files, name)
        traces = [trace for trace in (found.violation, *found.executions) if trace is not None and trace.states]
        self.has_property = name is not None
        self.contradiction: str | None = found.contradiction
        self.violation: Trace | None = found.violation
        is_timed = found.violation and found.violation.instant and len(found.violation.states) > 1
        self.when = instants.when(found.violation, problem.system) if is_timed else ""
        self.allows_failures = problem.property.probability is not None
        self.count = len(found.executions)
        self.states = max((len(trace.states) for trace in traces), default=0)
        executions = [
            Execution(problem, trace, "counterexample" if trace is found.violation else "sample") for trace in traces
        ]
        self.figures = draw_together(executions, MOST_PLOTS)
        self.waits_in_vain = _waits_in_vain(problem.property, traces)
        self.unsettled = _unsettled(problem.property, traces)
        varied = problem.property.search or problem.property.sweep
        self.setting = f"{varied.parameter} = {text.array(problem.parameters[varied.parameter])}" if varied else ""


def _waits_in_vain(prop: Property, traces: list[Trace]) -> bool:
    """No sample can violate an unbounded wait unless it loops, but one that never gets there is worth a word."""
    if prop.form not in WAITING_FORMS or prop.within:
        return False
    states = [state for trace in traces for state in trace.states]
    waits = prop.whenever is None or any(evaluate(prop.whenever, state) for state in states)
    return waits and not any(evaluate(prop.conditions[0], state) for state in states)


def _unsettled(prop: Property, traces: list[Trace]) -> int:
    """How many samples stop without the condition that is to hold for good. They may only be too short."""
    if prop.form != "settles":
        return 0
    return sum(not evaluate(prop.conditions[0], trace.states[-1]) for trace in traces)

"""A stand-alone script that feeds an execution's states to onnxruntime."""

from string import Template

import numpy as np

from whirlweb.assets import TEMPLATES
from whirlweb.core.report.execution import Execution, value_of
from whirlweb.core.spec.policy import network_input

TEMPLATE = TEMPLATES / "report" / "replay.py.txt"


def replay_script(execution: Execution) -> str:
    """Everything that came from the spec enters as a `repr`, so none of it can become code."""
    system = execution.problem.system
    outputs = {
        output.name: (
            output.tensor,
            *(np.ravel(part).tolist() for part in (output.positions, output.scale, output.offset)),
        )
        for output in system.outputs
    }
    steps = [
        (network_input(system, state, value_of).tolist(), {name: np.ravel(state[name]).tolist() for name in outputs})
        for state in execution.trace.states
    ]
    return Template(TEMPLATE.read_text(encoding="utf-8")).substitute(
        name=ascii(execution.problem.property.name),
        marked=sorted(execution.marked),
        loop_start=execution.trace.loop_start,
        outputs=ascii(outputs),
        steps="".join(f"    {step!a},\n" for step in steps),
    )

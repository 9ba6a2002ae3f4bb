"""A stand-alone script that feeds an execution's states to onnxruntime."""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from string import Template

import numpy as np

from whirlweb.assets import TEMPLATES
from whirlweb.core.report.trace.execution import Execution, value_of
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.expressions.evaluate import Evaluator
from whirlweb.core.spec.expressions.syntax import Call, uses_next
from whirlweb.core.spec.model import POLICY
from whirlweb.core.spec.policy import network_input

TEMPLATE = TEMPLATES / "report" / "replay.py.txt"


def onnx_name(network: str, others: Collection[str]) -> str:
    """The file in which the script looks for it. The number keeps apart names that a file system would not."""
    if network == POLICY:
        return "policy.onnx"
    plain = re.sub(r"[^a-z0-9]+", "_", network.lower())[:40].strip("_")
    return f"{sorted(others).index(network) + 1}-{plain or 'network'}.onnx"


def replay_script(execution: Execution, others: Collection[str] = ()) -> str:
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
        marked=[execution.instant.after] if execution.instant else sorted(execution.marked),
        loop_start=execution.trace.loop_start,
        outputs=ascii(outputs),
        steps="".join(f"    {step!a},\n" for step in steps),
        calls="".join(f"    {call!a},\n" for call in _calls(execution, others)),
    )


def _calls(execution: Execution, others: Collection[str]) -> Iterator[tuple[object, ...]]:
    calls = {node.text: node for node in execution.problem.system.recorded if isinstance(node, Call)}
    for step, state in enumerate(execution.trace.states):
        evaluator = Evaluator(state, successor := execution.successor(step))
        for name, call in calls.items():
            if name not in state or (successor is None and uses_next(call)):
                continue
            with suppress(SpecError):  # past a range, a call may have no inputs
                reading = (
                    call.tensor,
                    *(np.ravel(part).tolist() for part in (call.positions, call.scale, call.offset)),
                )
                fed, recorded = evaluator.inputs(call).tolist(), np.ravel(state[name]).tolist()
                yield step, name, onnx_name(call.network, others), fed, reading, recorded

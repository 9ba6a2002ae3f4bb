"""What the viewer does with a run's networks. It runs in a child process, and knows nothing of Django."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from whirlweb.core.policies.lowering.network import Network
from whirlweb.core.report.trace.execution import State, value_of
from whirlweb.core.spec.document import parse_spec
from whirlweb.core.spec.model import POLICY
from whirlweb.core.spec.policy import named_outputs, network_input
from whirlweb.core.system.further_values import further_values
from whirlweb.core.system.loading import network_for
from whirlweb.core.system.other_files import Files
from whirlweb.core.system.shape import shape_of


class _LiveState(dict[str, np.ndarray]):
    """A state in which expressions can call the networks."""

    def __init__(self, policy: Network, variables: State) -> None:
        super().__init__(variables)
        self._networks = {POLICY: policy, **policy.others}

    def run(self, network: str, inputs: np.ndarray) -> Mapping[str, np.ndarray]:
        return {name: batch[0] for name, batch in self._networks[network].evaluate(inputs[np.newaxis]).items()}


def completed_state(
    files: Files, name: str, parameters: Mapping[str, Any], variables: State, successor: State | None
) -> dict[str, np.ndarray]:
    """The variables with all that a trace would record beside them."""
    spec = parse_spec(files.spec_text)
    policy = network_for(spec, files.path, output=files.output or None, others=files.others)
    system, state = spec.problem(name, shape_of(policy), parameters).system, _LiveState(policy, variables)
    state |= named_outputs(system, state.run(POLICY, network_input(system, state, value_of)))
    return further_values(system, state, successor) | dict(state)


def runnable_onnx(files: Files, name: str) -> bytes:
    """The part of that network which the spec uses, with each tensor that it names as an output."""
    policy = network_for(parse_spec(files.spec_text), files.path, output=files.output or None, others=files.others)
    return (policy if name == POLICY else policy.others[name]).onnx

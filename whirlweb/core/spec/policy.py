"""Between a state and its network, in plain NumPy: what the network is fed, and what its outputs are called."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from whirlweb.core.spec.expressions.evaluate import State, evaluate
from whirlweb.core.spec.expressions.syntax import Expr
from whirlweb.core.spec.model import System


def network_input(system: System, state: State, value_of: Callable[[Expr, State], np.ndarray] = evaluate) -> np.ndarray:
    """What the network is fed in a state, flat."""
    fed = np.full(int(np.prod(system.input_shape)), system.other_inputs, dtype=float)
    for variable in system.variables:
        if variable.inputs is not None:
            fed[variable.inputs] = state[variable.name] * variable.scale + variable.offset
    for observation in system.observations:
        fed[observation.inputs] = value_of(observation.value, state)
    return fed


def named_outputs(system: System, tensors: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Each named output in the user's units, from the network's tensors."""
    return {
        output.name: np.asarray(tensors[output.tensor].ravel()[output.positions] * output.scale + output.offset)
        for output in system.outputs
    }

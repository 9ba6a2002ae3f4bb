"""Every ONNX operator that we read, as a function from its operands to circuit values."""

from whirlweb.core.policies.lowering.operators import (
    activations,
    arithmetic,
    decisions,
    fused,
    layers,
    quantisation,
    recurrent,
    shapes,
)
from whirlweb.core.policies.lowering.operators.call import Operator

OPERATORS: dict[str, Operator] = {
    **activations.OPERATORS,
    **arithmetic.OPERATORS,
    **decisions.OPERATORS,
    **fused.OPERATORS,
    **layers.OPERATORS,
    **quantisation.OPERATORS,
    **recurrent.OPERATORS,
    **shapes.OPERATORS,
}

"""Every ONNX operator that we read, as a function from its operands to circuit values."""

from networks.circuit.operators import activations, arithmetic, decisions, layers, recurrent, shapes
from networks.circuit.operators.call import Operator

OPERATORS: dict[str, Operator] = {
    **activations.OPERATORS,
    **arithmetic.OPERATORS,
    **decisions.OPERATORS,
    **layers.OPERATORS,
    **recurrent.OPERATORS,
    **shapes.OPERATORS,
}

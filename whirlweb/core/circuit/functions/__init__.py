"""Functions of one argument, with their derivatives and the lines that enclose them."""

from whirlweb.core.circuit.functions.function import NEARLY_WHOLE, ROUNDING, Band, Function, Parabola, Rounding
from whirlweb.core.circuit.functions.table import FUNCTIONS, function_named

__all__ = ["FUNCTIONS", "NEARLY_WHOLE", "ROUNDING", "Band", "Function", "Parabola", "Rounding", "function_named"]

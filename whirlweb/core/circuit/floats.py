"""The limits of float64."""

import numpy as np

FEW_ULPS = 4 * float(np.finfo(float).eps)  # relative: the most that one operation and its operands' decimals can be off
UNDERFLOW = float(np.finfo(float).tiny)  # a smaller result may have lost all its digits
TINY_DIVISOR = 1e-300  # added to a divisor, to keep it from being zero
LARGEST_WHOLE = 2.0**53  # it holds every integer up to here
SHORT_DIGITS = 12  # a rounded result has 16 or 17, so one with this few is all but surely exact


def is_short(values: np.ndarray) -> np.ndarray:
    """Whether each value has so few digits that it is all but surely exact."""
    shortened = [float(f"{value:.{SHORT_DIGITS}g}") for value in values.ravel().tolist()]
    return np.asarray(np.reshape(shortened, values.shape) == values)

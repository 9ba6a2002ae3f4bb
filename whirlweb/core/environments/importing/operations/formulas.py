"""Functions of single numbers, by their names in NumPy, `math` and SciPy, as terms."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from whirlweb.core.environments.importing.errors import NotUnderstood
from whirlweb.core.environments.importing.terms.term import (
    Term,
    all_of,
    any_of,
    apply,
    as_kind,
    as_term,
    negation,
)


def choose(condition: Any, then: Any, otherwise: Any) -> Term:
    """`then if condition else otherwise`."""
    return apply("if", as_kind(condition, "truth"), then, otherwise)


def clip(value: Any, low: Any, high: Any) -> Term:
    """As NumPy's: an end may be None."""
    value = as_term(value) if low is None else apply("max", value, low)
    return value if high is None else apply("min", value, high)


def rounded(value: Any, digits: int = 0) -> Term:
    """To that many decimals, with a tie going to the even one."""
    return apply("round", as_term(value) * 10**digits) / 10**digits if digits else apply("round", value)


def is_close(a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8) -> Term:
    """As NumPy's `isclose`."""
    return apply("<=", apply("abs", as_term(a) - b), atol + rtol * apply("abs", b))


def _power(base: Term, exponent: Term) -> Term:
    if exponent.op == "constant" and exponent.value == 0.5:
        return apply("sqrt", base)
    if exponent.value is None and base.value is not None and base.value > 0:
        return apply("exp", exponent * apply("log", base))
    return apply("**", base, exponent)


def _logic(connect: Callable[[list[Term]], Term], *, bitwise: bool = False) -> Callable[..., Term]:
    def formula(*parts: Term) -> Term:
        if bitwise and any(part.kind != "truth" and not 0 <= part.bounds[0] <= part.bounds[1] <= 1 for part in parts):
            raise NotUnderstood(next((part.gap for part in parts if part.gap), "This works on the bits of a number."))
        return connect([as_kind(part, "truth") for part in parts])

    return formula


def _inverted(x: Term) -> Term:
    return negation(x) if x.kind == "truth" else -x - 1


def _never(x: Term) -> Term:
    """Whether a number is NaN or infinite: no number of a spec is."""
    return as_kind(x, "truth") if x.gap else as_term(x.value is not None and not math.isfinite(x.value))


def _sign_of(magnitude: Term, sign: Term) -> Term:
    return choose(apply("<", sign, 0), -apply("abs", magnitude), apply("abs", magnitude))


_exp, _log, _sqrt = (partial(apply, name) for name in ("exp", "log", "sqrt"))
_OPERATIONS = {
    "+": "add",
    "-": "subtract",
    "*": "multiply",
    "/": "divide true_divide",
    "//": "floor_divide",
    "%": "remainder mod",
    "neg": "negative",
    "abs": "absolute abs fabs",
    "min": "minimum fmin",
    "max": "maximum fmax",
    "round": "rint",
    "trunc": "trunc fix",
    "<": "less",
    "<=": "less_equal",
    "==": "equal",
    "!=": "not_equal",
    ">=": "greater_equal",
    ">": "greater",
    **{name: f"{name} arc{name[1:]}" for name in ("asin", "acos", "atan", "atan2")},
    **{name: name for name in ("sin", "cos", "tan", "tanh", "exp", "log", "sqrt", "floor", "sign")},
}
FORMULAS: dict[str, Callable[..., Term]] = {
    **{name: partial(apply, op) for op, names in _OPERATIONS.items() for name in names.split()},
    **dict.fromkeys(("power", "pow", "float_power"), _power),
    **dict.fromkeys(("radians", "deg2rad"), lambda x: x * (math.pi / 180)),
    **dict.fromkeys(("degrees", "rad2deg"), lambda x: x * (180 / math.pi)),
    **dict.fromkeys(("isnan", "isinf"), _never),
    **dict.fromkeys(("positive", "conjugate"), lambda x: x),
    "isfinite": lambda x: negation(_never(x)),
    "ceil": lambda x: -apply("floor", -x),
    "square": lambda x: x**2,
    "reciprocal": lambda x: 1 / x,
    "cbrt": lambda x: apply("sign", x) * apply("abs", x) ** (1 / 3),
    "hypot": lambda *sides: _sqrt(sum(side**2 for side in sides)),
    "fmod": lambda x, y: x - y * apply("trunc", x / y),
    "copysign": _sign_of,
    "heaviside": lambda x, middle: choose(apply("==", x, 0), middle, apply(">", x, 0)),
    "exp2": lambda x: _exp(x * math.log(2)),
    "expm1": lambda x: _exp(x) - 1,
    "log1p": lambda x: _log(1 + x),
    "log2": lambda x: _log(x) / math.log(2),
    "log10": lambda x: _log(x) / math.log(10),
    "logaddexp": lambda x, y: _log(_exp(x) + _exp(y)),
    "sinh": lambda x: (_exp(x) - _exp(-x)) / 2,
    "cosh": lambda x: (_exp(x) + _exp(-x)) / 2,
    **dict.fromkeys(("arctanh", "atanh"), lambda x: _log((1 + x) / (1 - x)) / 2),
    **dict.fromkeys(("arcsinh", "asinh"), lambda x: _log(x + _sqrt(x**2 + 1))),
    "expit": lambda x: 1 / (1 + _exp(-x)),
    "logit": lambda x: _log(x / (1 - x)),
    "logical_and": _logic(all_of),
    "logical_or": _logic(any_of),
    "logical_not": _logic(lambda parts: negation(parts[0])),
    "logical_xor": _logic(lambda parts: apply("!=", *parts)),
    "bitwise_and": _logic(all_of, bitwise=True),
    "bitwise_or": _logic(any_of, bitwise=True),
    "bitwise_xor": _logic(lambda parts: apply("!=", *parts), bitwise=True),
    "invert": _inverted,
}

"""Formats numbers, arrays, durations and names for reading."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike


def number(value: float, digits: int = 4) -> str:
    """A number to so many significant digits, with a real minus sign. A large one is written out whole."""
    value = float(value) + 0.0  # no negative zero
    whole = 10**digits <= abs(value) < 1e8
    text = f"{value:.0f}" if whole else f"{value:.{digits}g}"
    return text.replace("e+0", "e").replace("e+", "e").replace("e-0", "e-").replace("-", "−")


def fitted(value: float, letters: int) -> str:
    """A number with as many digits as fit in so many letters, from two to five."""
    return next((shown for digits in (5, 4, 3) if len(shown := number(value, digits)) <= letters), number(value, 2))


def exact(value: float) -> str:
    """A number with all its digits, for one that a claim rests on: rounding it could make the claim false."""
    return repr(float(value) + 0.0).removesuffix(".0").replace("-", "−")


def apart(left: float, right: float) -> tuple[str, str]:
    """Two numbers with enough digits to tell them apart. A short one, such as a typed limit, is not rounded."""
    digits = next((digits for digits in range(4, 18) if number(left, digits) != number(right, digits)), 4)

    def shown(value: float) -> str:
        return number(value, max(digits, 7) if float(f"{value:.7g}") == value else digits)

    return shown(left), shown(right)


def digits_to_rank(scores: ArrayLike, least: int = 4) -> int:
    """The digits it takes for no other score to read the same as the largest or the smallest."""
    distinct = np.unique(np.asarray(scores, dtype=float))
    rivals = [distinct[:2], distinct[-2:]] if len(distinct) > 1 else []
    enough = (digits for digits in range(least, 17) if all(number(a, digits) != number(b, digits) for a, b in rivals))
    return next(enough, 17)


def array(values: ArrayLike, digits: int = 4, most: int = 8) -> str:
    """A number, or the first `most` elements of an array in brackets."""
    values = np.asarray(values, dtype=float)
    if values.ndim == 0:
        return number(float(values), digits)
    shown = [number(value, digits) for value in values.ravel()[:most]]
    return f"[{', '.join(shown)}{', …' if values.size > most else ''}]"


def duration(seconds: float) -> str:
    """A time such as `12 ms`, `1.5 s` or `2 min 5 s`."""
    if seconds < 0.001:
        return "under 1 ms"
    if seconds < 0.9995:
        return f"{seconds * 1000:.0f} ms"
    if seconds < 59.95:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    words = f"{minutes} min {rest} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"
    return words.removesuffix(" 0 s").removesuffix(" 0 min")


def index(position: int, shape: Sequence[int]) -> str:
    """The index of a position in the flattened array, such as `[2, 0]`. Empty for a scalar."""
    return f"[{', '.join(map(str, np.unravel_index(position, shape)))}]" if shape else ""


def elements(mask: np.ndarray) -> str:
    """The true elements of a mask, such as `[0 to 4, 7]`. Empty if that is all of them."""
    if mask.all():
        return ""
    others = [tuple(other for other in range(mask.ndim) if other != axis) for axis in range(mask.ndim)]
    axes = [np.asarray(mask.any(axis=rest)) for rest in others]
    if mask.sum() != np.prod([axis.sum() for axis in axes]):
        return f" ({mask.sum():,} of its {mask.size:,} elements)"
    return "".join(f"[{_runs(axis)}]" for axis in axes)


def _runs(marks: np.ndarray) -> str:
    edges = np.flatnonzero(np.diff(marks, prepend=False, append=False)).reshape(-1, 2)
    return ", ".join(str(start) if stop == start + 1 else f"{start} to {stop - 1}" for start, stop in edges)


def with_unit(name: str, unit: str) -> str:
    """A name with its unit in brackets, if it has one."""
    return f"{name} ({unit})" if unit else name


def steps(first: int, last: int) -> str:
    """A run of steps in words, such as `steps 2 to 5`."""
    if first == last:
        return f"step {first}"
    return f"steps {first} {'and' if last == first + 1 else 'to'} {last}"

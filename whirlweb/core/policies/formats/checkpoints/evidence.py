"""Whether a checkpoint was trained under `VecNormalize`, judged by the last observations that it keeps.

`_last_obs` is what the policy saw last. `_last_original_obs` depends on the algorithm and the wrapper:

                          without VecNormalize        with it
    on-policy             None                        the first observation, as the environment gave it
    off-policy            the observation before      the last observation, as the environment gave it

Two observations that merely look alike prove nothing, as statistics may be near 0 and 1. So only relations that hold to
the last digit count.
"""

from __future__ import annotations

from enum import Enum, auto

import numpy as np

from whirlweb.core.policies.formats.checkpoints.settings import Settings
from whirlweb.core.policies.formats.checkpoints.spaces import Box, Space, parts_of

_EPSILON = float(np.finfo(np.float32).eps)
_TIME_STEPS = (1, 0.5, 0.25, 0.2, 0.1, 0.05, 0.04, 0.025, 0.02, 0.01, 0.005, 0.001, 1 / 30, 1 / 60)  # in seconds
# One relation can be a coincidence among the many pairs of a long observation, so one is asked for every few elements.
_ELEMENTS_PER_RELATION = 4
_MOST_ELEMENTS = 200  # pairs are compared
_TELLING = 1e-3  # a value that is nearer than this to 0 or 1 could be the same with and without normalising


class Training(Enum):
    """What a checkpoint shows of the observations that its policy was trained on."""

    PLAIN = auto()  # they were the environment's own
    NORMALISED = auto()
    WRAPPED = auto()  # VecNormalize was there, but may have scaled only the rewards
    UNKNOWN = auto()


def training_of(settings: Settings, observations: Space) -> Training:
    """What the checkpoint's last observations show."""
    boxes = _boxes(observations)
    if not boxes:
        return Training.PLAIN  # VecNormalize scales no other space
    if not settings.is_set("_last_original_obs"):
        has_run = settings.is_set("_last_obs") or bool(settings.value("num_timesteps"))
        return Training.PLAIN if has_run and "_last_original_obs" in settings else Training.UNKNOWN
    seen = settings.arrays("_last_obs") if settings.is_set("_last_obs") else {}  # none, if it was loaded and saved
    original, nothing = settings.arrays("_last_original_obs"), np.zeros(())
    shown = {_shown(settings, box, original.get(key, nothing), seen.get(key, nothing)) for key, box in boxes.items()}
    # Under VecNormalize no key of a Dict takes a plain step, not even one that it leaves alone.
    order = (Training.NORMALISED, Training.PLAIN, Training.UNKNOWN, Training.WRAPPED)
    return min(shown, key=order.index)


def _shown(settings: Settings, observations: Box, original: np.ndarray, seen: np.ndarray) -> Training:
    is_off_policy = "buffer_size" in settings
    undecided = Training.UNKNOWN if is_off_policy else Training.WRAPPED
    if seen.shape[1:] != observations.shape or not seen.ndim:
        return undecided
    if seen.shape != original.shape:  # frames were stacked after VecNormalize
        return Training.WRAPPED
    if observations.contains(original) and not observations.contains(seen):
        return Training.NORMALISED
    if not is_off_policy:
        return undecided
    if np.array_equal(seen, original):  # this VecNormalize scales only rewards, but there may be another inside it
        return Training.WRAPPED
    if _on_a_circle(original[0].ravel()).any() and not _on_a_circle(seen[0].ravel()).any():
        return Training.NORMALISED
    if settings.is_release_1_or_later and _is_beyond_float32(seen):
        return Training.PLAIN
    return Training.PLAIN if _is_one_step(original[0].ravel(), seen[0].ravel()) else Training.UNKNOWN


def saw_beyond_its_space(settings: Settings, observations: Space) -> bool:
    """Whether the policy's last observation lies outside its own space, as normalised ones often do."""
    boxes = _boxes(observations)
    seen = settings.arrays("_last_obs") if boxes and settings.is_set("_last_obs") else {}
    pairs = [(box, seen[key]) for key, box in boxes.items() if key in seen]
    return any(points.shape[1:] == box.shape and not box.contains(points) for box, points in pairs)


def _boxes(observations: Space) -> dict[str, Box]:
    return {key: space for key, space in parts_of(observations).items() if isinstance(space, Box)}


def _is_beyond_float32(seen: np.ndarray) -> bool:
    """Whether VecNormalize cannot have given these numbers: it rounds to float32."""
    with np.errstate(over="ignore"):
        return seen.dtype.kind != "f" or not np.array_equal(seen, seen.astype(np.float32), equal_nan=True)


def _is_one_step(before: np.ndarray, after: np.ndarray) -> bool:
    """Whether enough elements relate as in one step of a simulator, which normalising `after` would have spoilt."""
    if before.size > _MOST_ELEMENTS or not (np.abs([before, after]) < 1 / _EPSILON).all():
        return False
    before, after = before.astype(float), after.astype(float)
    angles = (_on_a_circle(before) & _on_a_circle(after)).any(axis=1)
    related = _carried_over(before, after) | _integrated(before, after) | angles
    return bool(related.sum() * _ELEMENTS_PER_RELATION >= before.size)


def _carried_over(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """For each element, whether it repeats an earlier value, as a goal or a stacked frame does."""
    return np.isin(after, before) & (np.abs(after - np.rint(after)) > _TELLING)


def _integrated(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """For each element, whether it has moved by another one times a usual time step, as a position does."""
    moves = np.multiply.outer(np.array([before, after]), _TIME_STEPS)  # [before or after, rate, time step]
    change, rounding = after - before, _EPSILON * (np.abs(before) + np.abs(after))
    fits = np.abs(np.subtract.outer(change, moves)) <= rounding[:, None, None, None]  # [element, …]
    fits &= ~np.eye(before.size, dtype=bool)[:, None, :, None]
    return np.asarray(fits.any(axis=(1, 2, 3)) & (np.abs(change) > rounding / _TELLING))


def _on_a_circle(values: np.ndarray) -> np.ndarray:
    """For each element and each later one, whether they are the cosine and sine of an angle."""
    values = np.clip(values[:_MOST_ELEMENTS].astype(float), -2, 2)
    is_fraction = values != np.rint(values)  # flags of 0 and 1 lie on a circle too
    is_pair = np.abs(np.add.outer(values**2, values**2) - 1) <= 4 * _EPSILON
    return np.triu(is_pair & np.logical_or.outer(is_fraction, is_fraction), 1)

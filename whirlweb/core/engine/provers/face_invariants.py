"""Polyhedral invariants: bound each of the spec's own `faces` from simulation, and widen until no step passes one."""

from __future__ import annotations

import numpy as np

from whirlweb.core.circuit.formula import all_of, any_of
from whirlweb.core.engine.progress import Facts, Progress
from whirlweb.core.engine.provers import interval_invariants as intervals
from whirlweb.core.engine.provers.faces import Face, Faces
from whirlweb.core.engine.step.stage import Stage
from whirlweb.core.engine.unrolling.frame import Fact
from whirlweb.core.engine.unrolling.unrolling import Unrolling
from whirlweb.core.runtime.tasks import Task
from whirlweb.core.solvers.cascade import Solver
from whirlweb.core.solvers.query import Query, Sat, Unsat

WIDENING_ROUNDS = 300  # enough for every bound of a dozen faces to move as often as it may
SAMPLED_STEPS = 400  # in one round
SAMPLING_ROUNDS = 4  # each near the furthest steps of the last, before a solver is asked
SIGNS = np.array([[-1.0], [1.0]])  # `bounds[side, face]` are all upper bounds: on minus the quantity, and on itself


def infer_face_invariants(solver: Solver, progress: Progress, facts: Facts) -> Task[Facts]:
    """Bounds on the faces that hold in every reachable state, given that the facts do."""
    goal, system = progress.goal, progress.goal.model.system
    ending = [system.terminal] if system.terminal else []
    faces = Faces(goal.model, [*progress.hints, *goal.loosenable, *system.transition, *ending])
    if not (faces.all and progress.episodes.can_simulate):
        return ()
    anywhere = _bounds_in(Unrolling(goal.model, from_initial=False, every=facts), faces)
    # The bounds only ever rise from those of the first state, so that they hold there.
    bounds = _bounds_in(progress.executions, faces)
    for states in (yield from progress.episodes.sample(intervals.GUESS_EPISODES, intervals.GUESS_STATES)):
        bounds = np.fmax(bounds, (SIGNS[:, None] * faces.values(states)).max(axis=1, initial=-np.inf))
    width = bounds.sum(axis=0)
    width = np.where(width > 0, width, intervals.POINT_WIDTH_SHARE * anywhere.sum(axis=0))
    is_real = np.array([face.quantity.kind == "real" for face in faces.all])
    digits = is_real * (intervals.SHOWN_DIGITS - np.floor(np.log10(width + np.finfo(float).tiny)))
    widenings = np.zeros(bounds.shape)  # since each bound last came to one of its face's levels
    random = np.random.default_rng(0)
    for _ in range(WIDENING_ROUNDS):
        bounds = intervals.rounded_up(bounds, digits.clip(0, intervals.MOST_DECIMALS))
        bounds[~(bounds < anywhere)] = np.inf
        if not (claims := _claims(faces.all, bounds)):
            break
        run = Unrolling(goal.model, from_initial=False, first=claims, every=facts)
        reached = yield from _sampled_steps(run, faces, bounds, random)
        if not (reached > bounds).any():
            leaves = any_of(Fact(claim.condition, denied=True).formula(run[1].now) for claim in claims)
            answer = yield from solver.afresh().solve(Query(run.circuit, run.conditions(2), leaves))
            if isinstance(answer, Unsat):
                return claims
            if isinstance(answer, Sat):
                reached = SIGNS * faces.values(run.states([run[1]], answer.point[None])[0])
            if not (reached > bounds).any():  # some bound is met exactly, or nearly
                reached = bounds + intervals.NUDGE_SHARE * width
        is_passed = reached > bounds
        widenings += is_passed
        stride = intervals.FIRST_STRIDE_SHARE * 2**widenings * width * is_real
        wider = np.where(widenings > intervals.MOST_WIDENINGS, np.inf, reached + stride)
        levels = _next_levels(faces.all, reached)
        widenings[is_passed & (levels <= wider)] = 0  # a guard acts here, so the bound may hold just beyond
        bounds = np.where(is_passed, np.minimum(wider, levels), bounds)
    return ()


def _sampled_steps(run: Unrolling, faces: Faces, bounds: np.ndarray, random: np.random.Generator) -> Task[np.ndarray]:
    """`[side, face]`: the furthest that random steps reach from within the bounds. It is far quicker than a solver."""
    step = Stage(run[1], {"admitted": all_of(run.conditions(2))})
    span, reached = step.high - step.low, np.full(bounds.shape, -np.inf)
    points = step.low + span * random.uniform(-0.25, 1.25, (SAMPLED_STEPS, len(span)))  # many end up on the edges
    for _ in range(SAMPLING_ROUNDS):
        points = np.where(step.integer, np.rint(points), points).clip(step.low, step.high)
        after = step.run(points)
        yield
        if not (is_step := after.holds("admitted")).any():
            break
        values = SIGNS[:, None] * faces.values(after.state[is_step])  # [side, point, face]
        if ((reached := np.fmax(reached, values.max(axis=1))) > bounds).any():
            break
        furthest = points[is_step][values.argmax(axis=1)[np.isfinite(bounds)]]
        shaking = random.standard_normal(points.shape) * 10 ** random.uniform(-2.5, -0.5, (len(points), 1))
        points = np.resize(furthest, points.shape) + span * shaking
    return reached


def _bounds_in(run: Unrolling, faces: Faces) -> np.ndarray:
    """`[side, face]`, in the first state of the unrolling."""
    ends = [run.circuit.interval(run[0].now.number(face.quantity).ravel()) for face in faces.all]
    return SIGNS * np.hstack([np.array(each) for each in ends])


def _next_levels(faces: list[Face], reached: np.ndarray) -> np.ndarray:
    """`[side, face]`: the nearest level that has not been passed, or infinity."""
    levels = np.full(reached.shape, np.inf)
    for (side, at), value in np.ndenumerate(reached):
        own = SIGNS[side] * np.array(faces[at].levels)
        levels[side, at] = own[own >= value].min(initial=np.inf)
    return levels


def _claims(faces: list[Face], bounds: np.ndarray) -> Facts:
    return tuple(
        intervals.bound(face.quantity, op, sign * own[side])
        for face, own in zip(faces, bounds.T, strict=True)
        for side, (op, sign) in enumerate([(">=", -1), ("<=", 1)])
        if np.isfinite(own[side])
    )

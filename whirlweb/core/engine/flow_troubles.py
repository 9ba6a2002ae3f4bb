"""Says in an `unknown` what is wrong with a flow: a rate that jumps, blows up or leaves its domain."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from whirlweb.core.circuit.flows.integration import Outcome, Solutions
from whirlweb.core.engine.simulation import witnesses
from whirlweb.core.engine.simulation.enclosures import NAME_THE_CHANGE, lies_in_its_enclosures
from whirlweb.core.engine.simulation.rollouts import Rollouts
from whirlweb.core.engine.unrolling.undefined import trouble_with
from whirlweb.core.results.result import Result
from whirlweb.core.runtime.tasks import Task
from whirlweb.core.spec.expressions.evaluate import Evaluator, field_of, inside_a_flow
from whirlweb.core.spec.expressions.syntax import Expr, inside_out
from whirlweb.core.spec.model import Flow
from whirlweb.core.system.model import Model
from whirlweb.core.text import listing, quote

TRIED_EPISODES = 3  # that are replayed, to see what became of their flow
POLE_SIZE = 1e5  # a quotient or a power that is this large where a solution stops is what stopped it
LOOK_AHEAD = 1e-9  # of the period, and of each element's size: far enough to be past a domain's edge

STEPS_OVER = "Simulation steps over a brief change in the flow's rates, so its counts cannot be trusted."
SMOOTH_IT = "Write the jump as a steep curve, such as tanh(100 * v) for sign(v), or move it into 'transition'."


def without_a_solution(batch: Rollouts[Any] | None, *, chatter: bool = True) -> Task[Result | None]:
    """The `unknown` for a simulated episode whose flow has no solution up to the period's end, if the batch has one."""
    if batch is None or not (flow := batch.source.loop.model.system.flow):
        return None
    loop, rows = batch.source.loop, np.flatnonzero(batch.escaped | batch.stuck)
    for row in rows[np.argsort(batch.length[rows], kind="stable")][:TRIED_EPISODES]:
        if states := (yield from witnesses.replayed(loop, batch.source.trials, row, batch.length[row])):
            solution = Evaluator(states[-1]).solution(flow.end)
            if solution.outcome[0] != Outcome.SOLVED and (chatter or solution.outcome[0] != Outcome.CHATTERED):
                event, advice = _what_happened(flow, solution)
                time = (len(states) - 1) * flow.period + solution.time[0]
                reason = f"At time {time:.6g} of a simulated episode, {event}. It cannot be followed from there."
                return Result(verdict="unknown", limit="numerical", reason=reason, advice=advice)
    return None


def with_word_of_the_flow(model: Model, batch: Rollouts[Any] | None, result: Result) -> Task[Result]:
    """The result. If the provers left it open, it names what in the flow may be why."""
    flow = model.system.flow
    if not flow or result.verdict != "unknown" or result.escape or result.limit in ("rounding", "cancelled"):
        return result
    if trouble := (yield from without_a_solution(batch)):
        return replace(result, limit=trouble.limit, reason=trouble.reason, advice=trouble.advice)
    if jumps := _texts(flow.end.motion.switches):
        reason = f"{result.reason} The flow's rates jump at {jumps}, and sets grow loose wherever they cross that."
        return replace(result, reason=reason, advice=f"{result.advice or ''} {SMOOTH_IT}".strip())
    return result


def vetted_by_episodes(batch: Rollouts[Any], result: Result) -> Task[Result]:
    """A result about chance. Its counts mean nothing if simulation steps over a change in the rates, or stops."""
    loop = batch.source.loop
    if result.verdict == "unknown" and (trouble := (yield from without_a_solution(batch))):
        return replace(result, limit=trouble.limit, reason=trouble.reason, advice=trouble.advice)
    for row in np.flatnonzero(batch.length > 1)[:TRIED_EPISODES] if result.verdict == "likely" else ():
        states = yield from witnesses.replayed(loop, batch.source.trials, row, batch.length[row])
        if not lies_in_its_enclosures(loop.model, states):
            return Result(verdict="unknown", limit="numerical", reason=STEPS_OVER, advice=NAME_THE_CHANGE)
    return result


def _what_happened(flow: Flow, solution: Solutions) -> tuple[str, str]:
    motion, point = flow.end.motion, solution.last[0]
    if solution.outcome[0] == Outcome.CHATTERED:
        return f"a rate jumps back and forth without end at {_texts(motion.switches)}", SMOOTH_IT
    if solution.outcome[0] == Outcome.TOO_FAST:
        return "the flow turns too often to be integrated", "Shorten the period, or leave out the fastest motion."
    with np.errstate(all="ignore"):
        rates, ahead = field_of(motion).rates(point[:, None])[:, 0], point.copy()
        moves = np.maximum(np.abs(np.nan_to_num(rates)) * motion.period, np.abs(point[: motion.size]))
        ahead[: motion.size] += LOOK_AHEAD * np.sign(np.nan_to_num(rates)) * moves
    for operation in inside_out(*motion.rates):
        if (trouble := trouble_with(operation)) and _has_no_value(operation, point, ahead):
            advice = "Keep it in its domain, as sqrt(max(level, 0)) does, or end the episode before with 'terminal'."
            return (
                f"the flow reaches a point where, in {quote(operation.text)}, {trouble.replace('can be', 'is')}",
                advice,
            )
    fastest = int(np.nan_to_num(np.abs(rates), nan=np.inf).argmax())
    name = next(name for name, own in flow.positions.items() if fastest in own)
    return f"{name} blows up", "Check its rate, limit it with clip, or end the episode before with 'terminal'."


def _has_no_value(operation: Expr, point: np.ndarray, ahead: np.ndarray) -> bool:
    evaluate = inside_a_flow(np.array([point, ahead]))
    if not np.isfinite(values := evaluate.or_nan(operation)).all():
        return True
    is_moderate = all((np.abs(evaluate(operand)) < POLE_SIZE).all() for operand in operation.operands)
    return bool(is_moderate and (np.abs(values) > POLE_SIZE).any())


def _texts(expressions: tuple[Expr, ...]) -> str:
    return listing([quote(text) for text in dict.fromkeys(each.text for each in expressions)]) if expressions else ""

"""Whether a spec admits every start, step, reward, draw and ending of some real episodes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np

from whirlweb.core.environments.conformance.draws.elements import with_draws_in_reach
from whirlweb.core.environments.conformance.draws.guessing import Guesser
from whirlweb.core.environments.conformance.draws.survey import DrawSurvey
from whirlweb.core.environments.conformance.evidence import Evidence
from whirlweb.core.environments.conformance.following import Follower
from whirlweb.core.environments.conformance.noise import NoiseSurvey
from whirlweb.core.environments.conformance.results import Conformance, Departure
from whirlweb.core.environments.conformance.rewards import reward_tolerance
from whirlweb.core.environments.conformance.states.sensing import FLOAT32_ERROR, Sensors
from whirlweb.core.policies.recordings.episodes import Episode
from whirlweb.core.system.model import Model
from whirlweb.core.text import counted

SHORTEST_UNMARKED = 5  # admitted states, before a jump to a start may be a new episode and not a fault of the spec
NOT_EXHAUSTIVE = "The values of hidden variables were searched for, and that search is not exhaustive."
NO_REWARDS = "The episodes have no rewards, so the spec's reward was not checked."


def conform(model: Model, episodes: Sequence[Episode], tolerance: float = 0.0) -> Conformance:
    """How much of the episodes the spec explains, and where it first departs from them.

    `tolerance` is a further error allowed in each observation, as a share of the largest value that it takes.
    """
    declared, model = model, with_draws_in_reach(model)
    largest = np.max([np.abs(episode.observations).max(axis=0) for episode in episodes], axis=0)
    sensors, has_terminal = Sensors(model), model.system.terminal is not None
    allowed, in_a_reward = sensors.float32_error(largest) + tolerance * largest, reward_tolerance(episodes, tolerance)
    guesser = Guesser(model, sensors) if model.system.draws else None

    def evidence_of(episode: Episode) -> Evidence:
        # Both ends of a step were rounded, and the step mixes their errors.
        return Evidence(model, episode, allowed + 3 * episode.rounding, in_a_reward)

    steps = starts = endings = restarts = rewards = number = 0
    pending, noise, draws = list(reversed(episodes)), NoiseSurvey(model, sensors), DrawSurvey(model, sensors)
    with np.errstate(all="ignore"):
        while pending:
            episode, number = pending.pop(), number + 1
            evidence = evidence_of(episode)
            followed = Follower(evidence, sensors, guesser).follow()
            admitted, misfit = len(followed.states), followed.misfit
            if misfit and (cut := _restart(model, episode, admitted, misfit.kind)):
                rest = replace(episode.part(slice(cut, None)), from_start=True)
                start = evidence_of(replace(rest.part(slice(1)), ending="unknown"))
                if Follower(start, sensors, guesser).follow().misfit is None:
                    pending.append(rest)
                    admitted, misfit, restarts = cut, None, restarts + 1
            noise.add(number, followed.states[:admitted])
            steps, starts = steps + max(admitted - 1, 0), starts + (admitted > 0 and episode.from_start)
            rewards += sum(evidence.reward(place) is not None for place in range(admitted))
            if misfit:
                departure = Departure(number, admitted, **asdict(misfit))
                hints = _hints(departure, episode, sensors)
                return Conformance(steps, starts, endings, departure, hints, noise.fitted(), rewards=rewards)
            draws.add(number, evidence, followed.states[:admitted])
            endings += has_terminal and episode.ending in ("terminated", "soon")
        notes = (*noise.notes(), *draws.notes(declared), *_notes(episodes, has_terminal, restarts))
        notes += (NO_REWARDS,) * (model.system.reward is not None and not rewards)
        odd = noise.departure(draws.unlike_plain_noise()) or draws.departure()
        return Conformance(steps, starts, endings, odd, notes, noise.fitted(), rewards=rewards, draws=draws.tested())


def _restart(model: Model, episode: Episode, admitted: int, kind: str) -> int | None:
    """Where a new episode would begin, in a file that marks none."""
    if not episode.may_restart or not model.system.initial or admitted < SHORTEST_UNMARKED or kind == "reward":
        return None
    cut = admitted + (kind == "ending")
    return cut if cut < len(episode.observations) else None


def _hints(departure: Departure, episode: Episode, sensors: Sensors) -> tuple[str, ...]:
    hints = []
    if misplaced := sensors.misplaced(episode.columns):
        name, column, fed = misplaced
        hints.append(
            f"Columns are taken in their order, so '{name}' is input {column}, but the spec feeds {name} to "
            f"input {fed}. Reorder the columns, or mend the spec's inputs."
        )
    if episode.may_restart and departure.kind in ("step", "ending"):
        hints.append("The recording marks no episodes. If a new one starts here, add a column called 'episode'.")
    if departure.kind == "reward":
        hints.append("The rewards must be the environment's own, from before any normalising or clipping.")
    if episode.actions is not None:
        hints.append(
            "The recorded actions were used, since some are not the policy's. Each belongs on the row of the "
            "observation that it was taken on."
        )
    if sensors.leaves_doubt:
        hints.append(NOT_EXHAUSTIVE)
    return tuple(hints)


def _notes(episodes: Sequence[Episode], has_terminal: bool, restarts: int) -> tuple[str, ...]:
    notes = []
    ended = sum(episode.ending in ("terminated", "soon") for episode in episodes)
    if ended and not has_terminal:
        notes.append(f"The spec has no terminal condition, so it goes on where {counted(ended, 'episode')} ended.")
    if has_terminal and not ended:
        notes.append("No episode is known to have terminated, so the terminal condition was never seen to hold.")
    if restarts:
        notes.append(f"The recording marks no episodes, so each jump to a start was taken for a reset ({restarts:,}).")
    if (rounding := max(np.max(episode.rounding) for episode in episodes)) > FLOAT32_ERROR:
        notes.append(f"The recording is rounded by up to {rounding:.1g}, so differences about that small cannot show.")
    return tuple(notes)

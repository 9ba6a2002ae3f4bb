"""Gathers the draws of the episodes that a spec has admitted, and holds them against their distributions."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from whirlweb.core.environments.conformance.draws.doubt import Doubt
from whirlweb.core.environments.conformance.draws.elements import Drawn, drawn_elements, has_fixed_arguments
from whirlweb.core.environments.conformance.draws.locating import EVERYWHERE, Located, Locator
from whirlweb.core.environments.conformance.draws.ranks import excess
from whirlweb.core.environments.conformance.evidence import Evidence
from whirlweb.core.environments.conformance.results import FALSE_ALARMS, Departure, Draws
from whirlweb.core.environments.conformance.states.sensing import Sensors
from whirlweb.core.system.model import Model
from whirlweb.core.system.replay import State

MOST_DRAWS = 4000  # that are made in every state and are located; each costs about ten steps of the spec


class DrawSurvey:
    """The draws so far, with the episode of each."""

    def __init__(self, model: Model, sensors: Sensors) -> None:
        self._model, self._sensors, self._doubt = model, sensors, Doubt(model)
        self._found: dict[Drawn, list[tuple[int, Located]]] = {element: [] for element in drawn_elements(model)}
        self._per_state = sum(element.draw.every_state for element in self._found)
        self._states_left = MOST_DRAWS // max(self._per_state, 1)

    def add(self, episode: int, evidence: Evidence, states: Sequence[State]) -> None:
        """Takes in the draws of one episode: those of its start, and then as many as there is room for."""
        if not self._found or not states:
            return
        states = states[: max(self._states_left * bool(self._per_state), 2)]
        self._states_left -= len(states) - 1
        for located in Locator(self._sensors, self._doubt, evidence, states).locate(list(self._found)):
            self._found[located.element].append((episode, located))

    def unlike_plain_noise(self) -> set[int]:
        """The positions of the draws whose fitted values may go with the action, even if the spec is right."""
        return {
            element.position
            for element, found in self._found.items()
            if not has_fixed_arguments(element.draw) or not all(each.is_exact for _, each in found)
        }

    def departure(self) -> Departure | None:
        """The first draw that cannot have come from its distribution, alone or together with its like."""
        generator = np.random.default_rng(0)
        for element, found in self._found.items():
            if not found:
                continue
            name, text = self._model.layout.element_name(element.position), element.draw.text
            located = [each for _, each in found]
            low, high, is_possible = _ranks(element, located, generator)
            if not is_possible.all():
                episode, odd = found[int(is_possible.argmin())]
                message = f"{name} is {odd.value:.8g}, which {text} cannot draw there."
                return Departure(episode, odd.step, "range", message, name, actual=odd.value)
            if odd_region := excess(low, high, FALSE_ALARMS / len(self._found)):
                figures = self._figures(located)
                message = (
                    f"{name} does not follow {text}. Of {len(located):,} draws, {odd_region.count:,} lie in the "
                    f"{odd_region.region} {100 * odd_region.share:.2g}% of that distribution.{figures}"
                )
                return Departure(found[-1][0], located[-1].step, "draw", message, name)
        return None

    def tested(self) -> tuple[Draws, ...]:
        """For each drawn variable: how many of its draws there were, and how many the observations told of."""
        return tuple(self._tested())

    def notes(self, declared: Model) -> list[str]:
        """What a reader should know of the test, in sentences. `declared` is the model with the user's own ranges."""
        notes = []
        for each in self.tested():
            if each.tested:
                share = f"{each.tested:,} of {each.count:,}" if each.tested < each.count else f"{each.count:,}"
                notes.append(f"{share} draws of {each.name} were tested against {each.distribution}.")
            else:
                notes.append(
                    f"The observations do not tell {each.name} apart from other hidden values, so nothing shows "
                    f"whether it follows {each.distribution}."
                )
        if any(each.tested for each in self.tested()):
            notes.append("The test raises a false alarm at most once in a million. More episodes show smaller errors.")
        layout = declared.layout
        for element, found in self._found.items():
            low, high = layout.ends_of(element.position)
            if outside := sum(each.ends[1] < low or each.ends[0] > high for _, each in found):
                notes.append(
                    f"{layout.element_name(element.position)} left its range in {outside:,} of {len(found):,} draws. "
                    "A claim without a probability says nothing of those."
                )
        return notes

    def _tested(self) -> Iterator[Draws]:
        for draw in dict.fromkeys(element.draw for element in self._found):
            own = [each for element, found in self._found.items() if element.draw is draw for _, each in found]
            yield Draws(draw.name, draw.text, len(own), sum(each.ends != EVERYWHERE for each in own))

    @staticmethod
    def _figures(located: Sequence[Located]) -> str:
        if located[0].element.is_categorical or not all(each.is_exact for each in located):
            return ""
        values = np.array([each.value for each in located])
        return f" They have mean {values.mean():.3g} and standard deviation {values.std():.3g}."


def _ranks(
    element: Drawn, located: Sequence[Located], generator: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The least and the most that each draw's rank may be, and whether it can be drawn at all."""
    distribution, (low, high) = element.draw.distribution, np.array([each.ends for each in located]).T
    arguments = [np.array(own) for own in zip(*(each.arguments for each in located), strict=True)]
    least, most = distribution.support(*arguments)
    is_possible = ~((high < least) | (low > most))
    if not element.is_whole:
        ranks = distribution.cdf(low, *arguments), distribution.cdf(high, *arguments)
        is_certain = np.broadcast_to(least == most, low.shape)
        return np.where(is_certain, 0, ranks[0]), np.where(is_certain, 1, ranks[1]), is_possible
    # A whole number has a stretch of ranks, and a point of it that is picked at random is uniform again.
    share = generator.random(len(low))
    below, upto = ([distribution.cdf(end - less, *arguments) for end in (low, high)] for less in (1, 0))
    if element.is_categorical:
        cases = np.arange(arguments[0].shape[-1])
        is_possible &= ((low[:, None] <= cases) & (cases <= high[:, None]) & (arguments[0] > 0)).any(axis=1)
    return below[0] + share * (upto[0] - below[0]), below[1] + share * (upto[1] - below[1]), is_possible

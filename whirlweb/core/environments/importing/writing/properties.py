"""The properties that an imported spec starts with. Each says what was guessed."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from whirlweb.core.environments.gallery.writing import scalar
from whirlweb.core.environments.importing.terms.term import Term
from whirlweb.core.environments.importing.writing.document import Document, value
from whirlweb.core.environments.importing.writing.expressions import AND, SUM, number
from whirlweb.core.policies.bounds import UNBOUNDED
from whirlweb.core.text import counted, joined

PROBABILITY = 0.99
HORIZON = 200  # states, for a claim that needs a horizon where episodes have no length
_FAILURE = r"fail|crash|colli|out|fall|fell|unsafe|dead|died|violat|bankrupt|lost|lose|exceed|empty|danger|hit|broke"
_GOAL = r"goal|succe|reach|arriv|win|won|solved|complet|landed|target|deliver|docked"


@dataclass
class Experience:
    """What the episodes of the check have shown."""

    returns: list[float] = field(default_factory=list)  # of the policy's own whole episodes
    rewards: list[float] = field(default_factory=list)  # of steps that end nothing
    last_rewards: dict[Term, list[float]] = field(default_factory=dict)  # by the condition of the ending


class Properties:
    """The lines under `properties`, and the parameters that they need."""

    def __init__(self, document: Document, experience: Experience) -> None:
        self._document, self._experience, self._equations = document, experience, document.equations
        self._is_likely = self._equations.has_unbounded_draws or (
            document.policy.sampled and document.policy.is_continuous
        )
        self._length = "states" if self._equations.states else str(HORIZON) if self._is_likely else ""
        self.parameters: list[str] = []
        self.lines = [
            line
            for entry in (*self._of_endings(), *self._of_space(), *self._of_errors(), *self._of_return())
            for line in entry
        ]

    def _entry(self, name: str, description: str, *claim: str, limit: str = "horizon") -> list[str]:
        keys = [*claim, *([f"{limit}: {self._length}"] if self._length else [])]
        if self._equations.rates and claim[0].startswith(("always", "never")):
            keys.append("at_steps: true  # as the code looks; without this, at every instant between them too")
        if self._is_likely:
            keys.append(f"probability: {PROBABILITY}")
            description += f" Some draws have no bound, so {PROBABILITY:.0%} of episodes is a further guess."
        if self._length and not self._equations.states:
            description += f" Episodes have no length, so {HORIZON} states is a guess."
        return [f"{name}:", *(f"  {key}" for key in (f"description: {scalar(description)}", *keys))]

    def _of_endings(self) -> Iterator[list[str]]:
        text_of, judged = self._document.text_of, dict[bool, list[tuple[str, str]]]()
        for name, whole, endings in self._document.endings:
            parts = [ending.condition for ending in endings if not ending.is_clock]
            guesses = [self._guess(name, part) for part in parts]
            if len(parts) == 1 and (unpaid := self._unpaid(name, parts[0])):
                judged.setdefault(False, []).append((unpaid, "it pays no more than other steps, and another may"))
            elif len({is_goal for is_goal, _ in guesses}) == 1:
                judged.setdefault(guesses[0][0], []).append((text_of(whole, AND), guesses[0][1]))
            else:
                for part, (is_goal, reason) in zip(parts, guesses, strict=True):
                    judged.setdefault(is_goal, []).append((text_of(part, AND), reason))
        for is_goal, found in sorted(judged.items()):
            condition, why = (
                " or ".join(text for text, _ in found),
                joined(list(dict.fromkeys(why for _, why in found))),
            )
            if is_goal:
                description = f"Every episode reaches its goal. That this ending is the goal is a guess: {why}."
                yield self._entry("reaches_the_goal", description, f"eventually: {value(condition)}", limit="within")
            else:
                description = f"No episode fails. That this ending is a failure is a guess: {why}."
                yield self._entry("never_fails", description, f"never: {value(condition)}")

    def _unpaid(self, name: str, part: Term) -> str | None:
        """The failures among one ending that is looked up and may be a goal too, as in a table of transitions."""
        reward, usual, last = self._equations.reward, self._experience.rewards, self._experience.last_rewards.get(part)
        if name != "terminated" or part.op not in ("lookup", "variable") or reward is None or not (usual and last):
            return None
        if not min(last) <= max(usual) < reward.bounds[1] < math.inf:
            return None
        text_of = self._document.text_of
        return f"next({text_of(part)}) and {text_of.number(reward, SUM)} <= {number(max(usual))}"

    def _guess(self, name: str, part: Term) -> tuple[bool, str]:
        """Whether an ending looks like a goal, and why."""
        for is_goal, words in ((False, _FAILURE), (True, _GOAL)):
            if re.search(rf"(^|_)({words})", name.lower()):
                return is_goal, f"it is called {name}"
        usual = self._experience.rewards or [0.0]
        last = self._experience.last_rewards.get(part)
        if last and (min(last) > max(usual) or max(last) < min(usual)):
            return min(last) > max(usual), f"its step pays {'more' if min(last) > max(usual) else 'less'} than others"
        text = self._document.text_of.written_out(part)[0] if part.args else ""
        if re.search(_GOAL, text.lower()):
            return True, "its condition speaks of a goal"
        is_costly = float(np.mean(usual)) < 0
        return (
            is_costly,
            f"other steps {'cost' if is_costly else 'pay'}, so a short episode is {'good' if is_costly else 'bad'}",
        )

    def _of_space(self) -> Iterator[list[str]]:
        ends = self._document.policy.observation_ends()
        if ends is None or len(ends[0]) != len(self._equations.observation):
            return
        low, high = (np.where(np.abs(end) < UNBOUNDED * 0.99, end, np.nan) for end in ends)
        if np.isfinite([low, high]).all():
            parts = [f"{_one_or_list(low)} <= observation <= {_one_or_list(high)}"]
        else:
            parts = [
                " <= ".join([*_if_finite(a), f"observation[{at}]", *_if_finite(b)])
                for at, (a, b) in enumerate(zip(low, high, strict=True))
                if not (math.isnan(a) and math.isnan(b))
            ]
        if parts:
            description = "Observations stay in the observation space. That its bounds are meant to hold is a guess."
            yield self._entry("stays_in_its_space", description, f"always: {value(' and '.join(parts))}")

    def _of_errors(self) -> Iterator[list[str]]:
        if self._document.raises.op != "constant":
            lines = list(self._equations.failures)
            description = (
                f"No assert fires and nothing raises ({'; '.join(map(str, lines[:6]))}{'; …' if lines[6:] else ''})."
            )
            description += " That none is meant to is a guess."
            yield self._entry(
                "never_raises", description, f"never: {value(self._document.text_of(self._document.raises))}"
            )

    def _of_return(self) -> Iterator[list[str]]:
        returns = self._experience.returns
        if self._equations.reward is None or not returns or not (self._length or self._equations.endings):
            return
        least, spread = min(returns), max(returns) - min(returns)
        if spread or least != round(least):
            margin = max(spread, abs(least) * 1e-3)
            unit = 10 ** math.floor(math.log10(margin))
            least = float(f"{math.floor((least - margin) / unit) * unit:.12g}")
        self.parameters.append(f"least_return: {number(least)}")
        seen = f"{min(returns):.6g}" + (f" to {max(returns):.6g}" if spread else "")
        description = (
            f"Every episode earns least_return. That is a guess: {counted(len(returns), 'episode')} earned {seen}."
        )
        yield self._entry("earns_its_return", description, "at_end: total_reward >= least_return")


def _one_or_list(values: np.ndarray) -> str:
    return number(values[0] if (values == values[0]).all() else values)


def _if_finite(end: float) -> list[str]:
    return [] if math.isnan(end) else [number(end)]

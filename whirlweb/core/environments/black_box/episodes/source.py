"""A real simulator as a source of episodes. Its copies step side by side, so that the policy runs on a batch."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from whirlweb.core.engine.goals.safety import Safety
from whirlweb.core.engine.goals.settling import Settles
from whirlweb.core.engine.goals.waiting import Wait
from whirlweb.core.engine.simulation.source import Starts, Transition
from whirlweb.core.environments.black_box.claims.conditions import Judge, Signals, States
from whirlweb.core.environments.black_box.claims.question import Question
from whirlweb.core.environments.black_box.episodes.acting import Actor
from whirlweb.core.environments.black_box.running.copies import BadValue, Copies, what_it_did
from whirlweb.core.environments.black_box.running.trials import NOISE_STEPS, Trial
from whirlweb.core.environments.black_box.running.workers import Pulse
from whirlweb.core.environments.wiring import flat_observation, keys_of, numbers_of
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.results.evidence import Fault
from whirlweb.core.spec.expressions.syntax import Expr

Lost = Mapping[int, tuple[int, str]]  # by episode: the step at which it ended a worker, and how


class LiveSource:
    """One batch of trials. A state, as `Rollouts` sees it, is the sum of the observation and the return so far.

    An episode in which something goes wrong is stuck there, and is in `faults`.
    """

    has_one_episode = False
    sampling = ""

    def __init__(
        self,
        question: Question,
        copies: Copies,
        trials: Sequence[Trial],
        depth: int,
        pulse: Pulse,
        lost: Lost,
        *,
        records: bool = False,
    ) -> None:
        self._question, self._copies, self._trials, self._depth, self._pulse = question, copies, trials, depth, pulse
        model, count = question.model, len(trials)
        self.faults = {episode: Fault(trials[episode].seed, max(step, 0), how) for episode, (step, how) in lost.items()}
        self.info_keys: set[str] = set()  # those of the claim's that some `info` has had
        self.recorded: list[States] = []  # if it `records`: each state that the claim is judged in
        self.endings: list[tuple[float, float]] = []  # likewise: the return and the sum of each observation
        self.keys: list[Any] = []  # likewise: those of an observation that has parts
        self._records, self._sum = records, 0.0
        self.actions: list[Any] = []  # if it `records`: the first episode's, as they were sent
        self.was_truncated = np.zeros(count, dtype=bool)
        self._flat = np.zeros((count, model.layout.size))
        self._observations = np.zeros((count, model.network.input_size))
        self._tensors = {name: np.zeros((count, tensor.size)) for name, tensor in model.network.tensors.items()}
        self._errors = np.zeros((count, NOISE_STEPS, len(question.errors)))
        self._rewards, self._returns, self._flags = np.zeros(count), np.zeros(count), np.zeros((count, 2))
        self._lacking: dict[int, list[np.ndarray]] = {}  # by episode: the positions that `reset` gave no `info` for
        self._actor: Actor | None = None
        self._chosen: dict[int, Any] = {}
        self._steps = 0

    def unit_of(self, comparison: int) -> str:
        return ""

    def reset(self, count: int, seed: int) -> Starts:
        """The trials have their own seeds."""
        question = self._question
        for episode, trial in enumerate(self._trials):
            if episode in self.faults:
                continue
            arguments = question.freedom.arguments_of(trial)
            self._flat[episode, list(question.arguments.values())] = list(arguments.values())
            try:
                self._take(episode, *self._copies.reset(episode, trial.seed, arguments, self._pulse))
            except (Exception, SystemExit) as error:
                self._note_error(episode, error)
        self._pulse.leave()
        everyone = np.arange(len(self._trials))
        self._complete(everyone[self._is_sound(everyone)])
        system = question.model.system
        admitted = self._is_sound(everyone) & Judge(self._states(everyone)).holds(system.initial + system.assume)
        return Starts(self._digest(everyone), admitted)

    def step(self, episodes: np.ndarray) -> Transition:
        question, system = self._question, self._question.model.system
        now, returns = self._states(episodes), self._returns[episodes]
        judge = Judge(now)
        ended = judge.holds([system.terminal] if system.terminal else [])
        waits_for_info = bool(self._lacking)
        if not waits_for_info:
            truths, scores = self._of_states(episodes, judge, ended)
            ended = ended | self._is_decided(truths["unmet"])
        goes_on = ~ended & self._is_sound(episodes)
        self._steps += 1
        moved = episodes[goes_on] if self._steps < self._depth or waits_for_info else episodes[:0]
        self._advance(moved)
        if waits_for_info:
            now = self._with_info_of_the_first_step(episodes, now)
            truths, scores = self._of_states(episodes, Judge(now), ended)
        if self._records:
            self.recorded.append(now)
        goes_on &= self._is_sound(episodes)
        truths["bad_step"], scores["bad_step"] = np.zeros_like(ended), np.full(len(episodes), -np.inf)
        goal = question.watch.goal
        about_steps = goal.about_steps if isinstance(goal, Safety) else ()
        if len(moved) and (about_steps or system.assume):
            successors = self._states(episodes)
            goes_on &= Judge(successors).holds(system.assume)
            if about_steps:
                is_bad, score = self._broken(episodes[goes_on], Judge(now, successors), about_steps, goes_on)
                truths["bad_step"], scores["bad_step"] = is_bad & goes_on, np.where(goes_on, score, -np.inf)
                if self._records and truths["bad_step"].any():
                    self.recorded.append(successors)
        if isinstance(goal, Wait) and not (goal.once or goal.within):  # a wait that is cut off is undecided
            ended = ended & ~self._is_only_truncated(now)
        return Transition(
            Signals(truths, scores), self._digest(episodes), goes_on, ended, np.zeros_like(ended), returns
        )

    def _of_states(
        self, episodes: np.ndarray, judge: Judge, ended: np.ndarray
    ) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
        """The watch's conditions in the states that a step leaves."""
        goal, nowhere = self._question.watch.goal, np.zeros(len(episodes), dtype=bool)
        triggered = cut_short = nowhere
        if isinstance(goal, Safety):
            parts = [part for part in goal.parts if part not in goal.about_steps]
            unmet, score = self._broken(episodes, judge, parts)
        else:
            assert isinstance(goal, Wait | Settles)
            unmet, score = self._broken(episodes, judge, [goal.answer if isinstance(goal, Wait) else goal.condition])
            cut_short = unmet & ended
        if isinstance(goal, Wait) and not goal.once:
            # A time limit may fall just after a trigger, as a horizon may, and then shows nothing.
            cut_short = cut_short & ~self._is_only_truncated(judge.states) & (goal.ending is not None)
            triggered = ~nowhere if goal.trigger is None else ~self._broken(episodes, judge, [goal.trigger])[0]
        return {"unmet": unmet, "triggered": triggered, "cut_short": cut_short}, {"unmet": score}

    def _broken(
        self, episodes: np.ndarray, judge: Judge, parts: Sequence[Expr], among: np.ndarray | slice = slice(None)
    ) -> tuple[np.ndarray, np.ndarray]:
        """Where the conditions do not hold as the claim wants, and by how much. `episodes` are those `among` marks."""
        goal = self._question.watch.goal
        holds, margin = judge.holds(parts), judge.margin(parts)
        if parts and isinstance(goal, Safety) and goal.denied:
            holds, margin = ~holds, -margin
        if (undefined := np.isnan(margin)).any():
            for episode in episodes[undefined[among]].tolist():
                self._note_fault(episode, "reached a state in which the claim is not a number")
        return ~holds & ~undefined, -margin

    def _is_decided(self, unmet: np.ndarray) -> np.ndarray:
        """Where no further step can matter, so that none is taken."""
        watch = self._question.watch
        return unmet if isinstance(watch.goal, Safety) else ~unmet & watch.ends_when_met

    def _is_only_truncated(self, states: States) -> np.ndarray:
        added = self._question.added
        return np.asarray(states.flat[:, added["was_truncated"][0]] > states.flat[:, added["has_terminated"][0]])

    def _advance(self, episodes: np.ndarray) -> None:
        copies, pulse, steps = self._copies, self._pulse, self._steps
        if len(episodes) and self._records:
            self.actions.append(np.asarray(self._chosen[0]).tolist())
        for episode in episodes.tolist():
            pulse.enter(episode, steps)
            try:
                observation, reward, terminated, truncated, info = copies.step(episode, self._chosen[episode])
                self._take(episode, observation, info)
                self._rewards[episode] = reward
                self._returns[episode] += reward
                if terminated or truncated:
                    self._flags[episode] = bool(terminated), bool(truncated)
                    self.was_truncated[episode] = not terminated
            except (Exception, SystemExit) as error:
                self._note_error(episode, error)
        pulse.leave()
        self._complete(episodes[self._is_sound(episodes)])

    def _take(self, episode: int, observation: Any, info: Any) -> None:
        """Notes what one environment gave."""
        question, observations, network = self._question, self._observations, self._question.model.network
        if type(observation) is np.ndarray and observation.shape == observations.shape[1:]:
            observations[episode] = observation
        else:
            observations[episode] = flat_observation(network, self._copies[episode].observation_space, observation)
        if self._records:
            space = self._copies[episode].observation_space
            self.keys = keys_of(network, space, observation)
            self._sum = float(numbers_of(network, space, observation).sum())
        for key, positions in question.info.items():
            if key in info:
                self._flat[episode, positions] = _numbers(info[key], len(positions), f"info[{key!r}]")
                self.info_keys.add(key)
            else:
                self._flat[episode, positions] = 0
                if not self._steps:
                    self._lacking.setdefault(episode, []).append(positions)
        for name, positions in question.attributes.items():
            held = vars(self._copies[episode].unwrapped).get(name)
            self._flat[episode, positions] = _numbers(held, len(positions), f"its attribute {name!r}")

    def _complete(self, episodes: np.ndarray) -> None:
        """Works out the rest of these episodes' new states, and their actions."""
        if not len(episodes):
            return
        question, flat, seen = self._question, self._flat[episodes], self._observations[episodes]
        if self._records:
            self.endings.append((float(self._returns[0]), self._sum))
        for episode in episodes[~np.isfinite(seen).all(axis=1)].tolist():
            self._note_fault(episode, "gave an observation that is NaN or infinite")
        question.inverse.fill(flat, seen)
        given = {"total_reward": self._returns[episodes], "step": self._steps, "last_reward": self._rewards[episodes]}
        given |= {"has_terminated": self._flags[episodes, 0], "was_truncated": self._flags[episodes, 1]}
        for key in given.keys() & question.added.keys():
            flat[:, question.added[key][0]] = given[key]
        if question.freedom.has_errors:
            if self._steps % NOISE_STEPS == 0:
                for episode in episodes.tolist():
                    self._errors[episode] = question.freedom.errors_of(self._trials[episode], self._steps)
            flat[:, question.errors] = self._errors[episodes, self._steps % NOISE_STEPS]
        if self._actor is None:
            space = self._copies[int(episodes[0])].action_space
            self._actor = Actor(question, space, [trial.seed for trial in self._trials])
        tensors, actions = self._actor.act(episodes, flat, seen)
        for episode, action in zip(episodes.tolist(), actions, strict=True):
            self._chosen[episode] = action
            if action is None:
                self._note_fault(episode, "gave an observation on which the policy's action is not a number")
        self._flat[episodes] = flat
        for name, values in tensors.items():
            self._tensors[name][episodes] = values

    def _with_info_of_the_first_step(self, episodes: np.ndarray, first: States) -> States:
        """Few environments' `reset` gives all that their `step` does, and a made-up 0 could break a claim."""
        for row, episode in enumerate(episodes.tolist()):
            for positions in self._lacking.get(episode, ()):
                first.flat[row, positions] = self._flat[episode, positions]
        self._lacking = {}
        return first

    def _states(self, episodes: np.ndarray) -> States:
        tensors = {name: values[episodes] for name, values in self._tensors.items()}
        return States(self._question.model, self._flat[episodes], tensors)

    def _digest(self, episodes: np.ndarray) -> np.ndarray:
        return np.column_stack([self._observations[episodes].sum(axis=1), self._returns[episodes]])

    def _is_sound(self, episodes: np.ndarray) -> np.ndarray:
        return ~np.isin(episodes, list(self.faults)) if self.faults else np.ones(len(episodes), dtype=bool)

    def _note_error(self, episode: int, error: BaseException) -> None:
        if isinstance(error, NetworkError):  # no other episode would fare better
            raise error
        self._note_fault(episode, what_it_did(error))
        self._copies.discard(episode)

    def _note_fault(self, episode: int, what: str) -> None:
        self.faults.setdefault(episode, Fault(self._trials[episode].seed, self._steps, what))


def _numbers(value: Any, size: int, what: str) -> np.ndarray:
    try:
        numbers = np.asarray(value, dtype=float).reshape(size)
    except (TypeError, ValueError):
        raise BadValue(f"gave something else than {size} number{'s' * (size > 1)} as {what}") from None
    if not np.isfinite(numbers).all():
        raise BadValue(f"gave NaN or infinity as {what}")
    return numbers

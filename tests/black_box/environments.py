"""Small simulators whose answers are known, and some that misbehave."""

import os
import random
import signal
import time

import gymnasium
import numpy as np
from gymnasium.spaces import Box


class Drift(gymnasium.Env):
    """A point that starts uniformly in [0, 1] and moves by the action, for five steps. Each step earns 1."""

    def __init__(self, steps=5, wind=0.0):
        self.observation_space, self.action_space = Box(-np.inf, np.inf, (1,), float), Box(-1, 1, (1,), float)
        self.length, self.wind = steps, wind

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.seed, self.count, self.place = seed, 0, self.start()
        return np.array([self.place]), {}

    def start(self):
        return self.np_random.random()

    def step(self, action):
        self.count += 1
        self.place += action[0] + self.gust()
        info = {"height": 10 + self.place, "label": "text"}
        return np.array([self.place]), 1.0, self.place > 2, self.count >= self.length, info

    def gust(self):
        return self.wind


class GlobalGusts(Drift):
    def gust(self):
        return 0.1 * np.random.random() + 0.1 * random.random()


class OwnGenerator(Drift):
    """Left to itself, every copy would have the same episodes, whatever the seed."""

    def __init__(self):
        super().__init__()
        self.generator = np.random.RandomState(0)

    def start(self):
        return self.generator.random()


class HiddenGenerator(Drift):
    """The same, where nothing can seed it."""

    def __init__(self):
        super().__init__()
        self.start = np.random.default_rng(0).random


class SharedWorld(Drift):
    """All copies have one position, as with a physics library that has one world."""

    world = [0.0]
    place = property(lambda self: self.world[0], lambda self, value: self.world.__setitem__(0, value))


class MadeAtRandom(Drift):
    def __init__(self):
        super().__init__()
        self.origin = np.random.random()

    def start(self):
        return self.origin


class FailsOnce(Drift):
    """The first process to run seed 3 leaves a mark, and then no other fails."""

    def __init__(self, mark):
        super().__init__()
        self.mark = mark

    def gust(self):
        if self.seed == 3 and not self.mark.exists():
            self.mark.touch()
            return 5
        return 0


class Faulty(Drift):
    """Goes wrong at the second step of the episodes with some seeds."""

    def __init__(self, how, seeds=(7,)):
        super().__init__()
        self.how, self.seeds = how, seeds

    def step(self, action):
        observation, reward, *rest = super().step(action)
        if self.seed in self.seeds and self.count == 2:
            match self.how:
                case "raises":
                    raise ZeroDivisionError("the wheels came off")
                case "dies":
                    os.kill(os.getpid(), signal.SIGKILL)
                case "exits":
                    raise SystemExit(0)
                case "hangs":
                    time.sleep(3600)
                case "observation":
                    observation[0] = np.nan
                case "reward":
                    reward = np.nan
        return observation, reward, *rest


class Needle(gymnasium.Env):
    """One step, whose strain passes 1 only within 0.004 of one point in a cube of three arguments."""

    observation_space, action_space = Box(-np.inf, np.inf, (1,), float), Box(-1, 1, (1,), float)
    POINT = (0.3172, 0.7741, 0.5518)

    def __init__(self, a=0.0, b=0.0, c=0.0):
        self.strain = 1.004 - np.linalg.norm(np.subtract((a, b, c), self.POINT))

    def reset(self, *, seed=None, options=None):
        return np.zeros(1), {}

    def step(self, action):
        return np.array([self.strain]), 0.0, True, False, {}

"""The frame of a small environment, around the lines that a test is about."""

import textwrap


def tank(step="pass", *, reset="pass", init="pass", seen="self.level", done="False"):
    """A level that the action raises or lowers by 1. `step` is on line 19 of the file."""
    init, reset, step = (textwrap.indent(textwrap.dedent(part), " " * 8).strip() for part in (init, reset, step))
    return f"""\
class Env(gym.Env):
    def __init__(self):
        self.action_space, self.observation_space = spaces.Discrete(2), spaces.Box(-50, 50, (1,), np.float64)
        {init}

    def reset(self, seed=None, options=None):
        super().reset(seed=seed)
        self.level, self.steps = 0.0, 0
        {reset}
        return np.array([{seen}], float), {{}}

    def step(self, action):
        self.level += 1 if action else -1
        self.steps += 1
        {step}
        return np.array([{seen}], float), 1, {done}, self.steps >= 10, {{}}
"""

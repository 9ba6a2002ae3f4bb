"""A short script that plays a counterexample again in the simulator."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping

from whirlweb.core.environments.black_box.episodes.batches import Recording
from whirlweb.core.environments.black_box.simulator import RealSimulator

# All that came from a spec or a simulator enters as an `ascii` literal, so none of it can become code.
_SCRIPT = """\
import numpy as np

import whirlweb

{preamble}env, observation = whirlweb.start_episode({source}, seed={seed}{arguments})
total_reward = 0.0
actions = [  # the policy's, as the simulator got them
{actions}
]
for action in actions:
    observation, reward, terminated, truncated, info = env.step(np.asarray(action, env.action_space.dtype)[()])
    total_reward += reward

print("The episode that breaks", {name}, "ends with the return", total_reward, "and the observation", observation)
seen = np.concatenate([np.ravel(part) for part in {parts}])
assert np.allclose([total_reward, seen.sum(dtype=float)], {expected}), "The simulator did not repeat itself."
"""
_UNNAMED = "# Define make_env first: the `env` that you gave to `verify`.\n"


def script_of(
    simulator: RealSimulator,
    name: str,
    seed: int,
    arguments: Mapping[str, float],
    recording: Recording,
) -> str:
    """The script's text. It fails unless the episode ends as it did."""
    source, arguments = simulator.reference, {**simulator.arguments, **arguments}
    return _SCRIPT.format(
        preamble="" if source else _UNNAMED,
        source=ascii(source) if source else "make_env",
        seed=seed,
        arguments=f", arguments={arguments!a}" if arguments else "",
        actions=textwrap.indent(textwrap.fill(", ".join(map(ascii, recording.actions)), 116), "    "),
        name=ascii(name),
        parts=f"[observation[key] for key in {recording.keys!a}]" if recording.keys else "[observation]",
        expected=ascii(list(recording.ending)),
    )

"""A spec for `--gym`, written from a simulator's spaces alone."""

from __future__ import annotations

import keyword
import math
import re
import shlex
from collections.abc import Iterator

from whirlweb.core.environments.black_box.running.probing import Interface
from whirlweb.core.environments.black_box.simulator import RealSimulator
from whirlweb.core.environments.gallery.writing import scalar
from whirlweb.core.policies.lowering.network import Network
from whirlweb.core.spec.expressions.translation import FUNCTIONS

MOST_NAMED_INPUTS = 32  # more are one array
_OURS = {"action", "observation", "reward", "step", "terminated", "total_reward", "truncated", "noise", "push", "least"}

_TEXT = """\
# This spec has no equations. Its claims are put to the simulator itself:
#   {command}
whirl: 1
name: {name}
{network}
parameters:
  least: {least}  # the return that counts as solving it
  noise: 0  # each reading may be off by this much
{push}state:  # rename these as you like
{state}
{define}simulator:
  sensor_error: noise
{action_error}  # arguments: {{gravity: [-12, -8]}}  # it is made with any value in a range
properties:  # a claim may also read action, reward, total_reward, step, terminated and truncated
  earns_its_return:
    at_end: total_reward >= least
    probability: 0.9
  # Without `probability` a claim is about every episode, and one that fails is searched for.
  # never_terminates:
  #   never: terminated
  # noise_it_takes:
  #   at_end: total_reward >= least
  #   search: {{parameter: noise, between: [0, 0.5], precision: 0.02}}
"""


def black_box_spec(simulator: RealSimulator, network: Network, network_lines: str) -> str:
    """The spec's text. Raises SpecError if the simulator cannot be made, and NetworkError if the policy misfits."""
    interface = simulator.interface(network, {})
    if interface.action_misfit:
        raise interface.action_misfit
    taken = set(_OURS)
    inputs = dict(_inputs(interface, network, taken))
    state = [f"  {name}: {entry}" for name, entry in inputs.items()]
    for key, shape in interface.info.items():
        size = f", shape: {list(shape)}" if shape else ""
        state.append(f"  {_name_for(key, taken)}: {{info: {scalar(key)}{size}}}")
    is_listed = all(name.startswith("obs_") for name in inputs)
    options = [part for key, value in simulator.arguments.items() for part in ("--argument", f"{key}={value!r}")]
    command = shlex.join(["whirl", "verify", "SPEC", "--gym", simulator.reference or "SOURCE", *options])
    has_box = not interface.has_whole_actions
    return _TEXT.format(
        command=" ".join(command.split()),
        name=scalar(simulator.name),
        network=network_lines,
        least=f"{interface.solved_at or 0:g}",
        push="  push: 0  # and each action by this much\n" * has_box,
        state="\n".join(state),
        define=f"define:\n  observation: [{', '.join(inputs)}]\n" * is_listed,
        action_error="  action_error: push\n" * has_box,
    )


def _inputs(interface: Interface, network: Network, taken: set[str]) -> Iterator[tuple[str, str]]:
    """A name and an entry for each part of a dict of observations, or for each number of a short array."""
    start = 0
    if "" not in interface.observation_parts:
        for key, shape in interface.observation_parts.items():
            end = start + math.prod(shape)
            yield _name_for(key, taken), f'{{inputs: "{start}:{end}"}}' if end > start + 1 else f"{{inputs: {start}}}"
            start = end
    elif network.input_size <= MOST_NAMED_INPUTS:
        yield from ((_name_for(f"obs_{place}", taken), f"{{inputs: {place}}}") for place in range(network.input_size))
    else:
        yield "observation", '{inputs: ":"}'


def _name_for(key: str, taken: set[str]) -> str:
    name = re.sub(r"^(?=\d|$)|[^A-Za-z0-9_]", "_", key)
    while name in taken or name in FUNCTIONS or keyword.iskeyword(name):
        name += "_"
    taken.add(name)
    return name

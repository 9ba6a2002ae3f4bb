"""Runs whose answers are known, and runs that last as long as they are allowed to."""

import itertools
import json
import re
from contextlib import suppress

import numpy as np
import psutil
from onnx import TensorProto, helper, numpy_helper

from tests.fixtures.processes import ROOT, alive, wait_for

NETWORK = ROOT / "tests" / "cases" / "identity.onnx"
PENDULUM = ROOT / "networks" / "examples" / "pendulum.onnx"
SPEC = """\
whirl: 1
state:
  x: {inputs: 0, range: [0, 1000000]}
outputs:
  y: 0
initial: x == 0
transition: next(x) == min(y + 1, 1000000)
properties:
  far_off: {always: x <= 999999}
  near: {always: x <= 2.5}
  holds: {always: x >= -1}
"""
# It is violated at once, and its map goes on filling for minutes.
WINDY = """\
whirl: 1
state:
  angle: {inputs: 0, range: [-4, 4]}
  speed: {inputs: 1, range: [-10, 10]}
  wind: {shape: [4], range: [-0.2, 0.2]}
outputs: {command: 0}
define:
  new_speed: speed + 0.05 * (10 * sin(angle) + 6 * clip(command, -1, 1) + sum(wind))
initial: abs(angle) <= 0.199 and abs(speed) <= 0.5
transition: [next(speed) == new_speed, next(angle) == angle + 0.05 * new_speed, next(wind) == wind]
properties:
  stays_up: {always: abs(angle) <= 0.2, horizon: 30}
"""
QUICK = {"near": "violated", "holds": "proved"}
SHORT_LEASE = {"WHIRL_LEASE_SECONDS": 4}


def manual_block(language, beginning=""):
    manual = (ROOT / "docs" / "deployment.md").read_text()
    return re.search(f"```{language}\n({beginning}.*?)```", manual, re.DOTALL)[1]


def start_long_run(visitor, spec, seconds):
    """The plain loop cannot reach this counterexample, so it climbs until the time is up."""
    return visitor.verify_plainly(spec, "far_off", seconds)


def import_hard_spec(visitor, folder):
    """Its property `equal` holds, as the network subtracts a copy of itself, but solvers labour at it."""
    random, sizes = np.random.default_rng(0), [12, 30, 30, 30, 1]
    layers = [random.normal(size=shape).astype(np.float32) / 4 for shape in itertools.pairwise(sizes)]
    nodes, weights = [helper.make_node("Sub", ["a4", "b4"], ["y"])], []
    for copy, scales in {"a": [1, 1, 1, 1], "b": [3, 1, 1, 1 / 3]}.items():
        for depth, (layer, scale) in enumerate(zip(layers, scales, strict=True), 1):
            name, source = f"{copy}{depth}", f"{copy}{depth - 1}r" if depth > 1 else "x"
            weights.append(numpy_helper.from_array(layer * np.float32(scale), f"{name}w"))
            nodes.insert(-1, helper.make_node("MatMul", [source, f"{name}w"], [name]))
            nodes.insert(-1, helper.make_node("Relu", [name], [f"{name}r"]))
    x, y = (helper.make_tensor_value_info(name, TensorProto.FLOAT, [1, size]) for name, size in (("x", 12), ("y", 1)))
    graph = helper.make_graph(nodes, "twins", [x], [y], weights)
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
    (folder / "twins.onnx").write_bytes(model.SerializeToString())
    text = (
        "whirl: 1\nstate: {x: {inputs: ':', range: [-1, 1]}}\noutputs: {y: 0}\nproperties: {equal: {always: y <= 0.01}}"
    )
    return visitor.import_spec(folder / "twins.onnx", text)


def solvers_of(server):
    """Under a server are its fork server, each run's check, the process that forks its solvers, and those."""
    with suppress(psutil.NoSuchProcess):
        return [each for each in server.descendants() if each.parents()[3:4] == [server.process] and alive(each)]
    return []


def kill_and_expect_no_orphans(process):
    family = process.descendants()
    assert len(family) >= 2, "the fork server and a run"
    process.kill()
    wait_for(lambda: not any(map(alive, family)), "its processes to end", 20)


def result_of(visitor, watcher):
    return json.loads(visitor.get(f"{watcher.run}result.json"))["results"][0]


def expect_one_result_each(verdicts):
    wait_for(lambda: all(watcher.is_finished for watcher in verdicts), "every run to finish")
    for watcher, verdict in verdicts.items():
        assert watcher.is_whole, watcher.events
        assert watcher.verdict == verdict
        assert watcher.of_type("answered")

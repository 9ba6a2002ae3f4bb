"""The preview's executions. This runs in a child process."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from verification.binding import network_for
from verification.engine.preview import Preview, preview
from verification.engine.shape import shape_of
from verification.spec.document import parse_spec
from verification.spec.model import Problem, Property
from verification.spec.syntax import Constant

STEPS = 20
MOST_STEPS = 60


def simulate(path: Path, output: str, text: str, name: str | None) -> tuple[Problem, Preview]:
    """A few executions of one property's system, or of the spec's own. A varied parameter keeps its written value."""
    spec = parse_spec(text)
    network = network_for(spec, path, output=spec.output_tensor or output)
    shape = shape_of(network)
    if name is None:
        nothing = Constant(np.array(True), shape=(), kind="truth", text="True")
        problem = Problem(spec.system(shape), Property("", "always", (nothing,)), spec.parameters())
    else:
        problem = spec.problem(name, shape, spec.parameters(name))
        problem = replace(problem, property=replace(problem.property, search=None, sweep=None))
    steps = min(MOST_STEPS, max(STEPS, problem.property.horizon or 0, 2 * (problem.property.within or 0)))
    return problem, preview(problem, network, runs=4, steps=steps)

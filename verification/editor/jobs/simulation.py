"""The preview's executions. This runs in a child process."""

from dataclasses import replace

import numpy as np

from whirlweb.core.engine.preview import Preview, preview
from whirlweb.core.spec.document import parse_spec
from whirlweb.core.spec.expressions.syntax import Constant
from whirlweb.core.spec.model import Problem, Property
from whirlweb.core.system.loading import network_for
from whirlweb.core.system.other_files import Files
from whirlweb.core.system.shape import shape_of

RUNS = 4
STEPS = 20
MOST_STEPS = 60
SECONDS = 8.0  # most take a fraction of one


def simulate(files: Files, name: str | None) -> tuple[Problem, Preview]:
    """A few executions of one property's system, or of the spec's own. A varied parameter keeps its written value."""
    spec = parse_spec(files.spec_text)
    network = network_for(spec, files.path, output=spec.output_or(files.output), others=files.others)
    shape = shape_of(network)
    if name is None:
        nothing = Constant(np.array(True), shape=(), kind="truth", text="True")
        claim = Property("", "always", (nothing,), probability=0.5)  # any probability has draws follow their laws
        problem = Problem(spec.system(shape), claim, spec.parameters())
        return problem, preview(problem, network, runs=RUNS, steps=STEPS, timeout=SECONDS)
    prop, problem = spec.problem(name, shape).property, spec.problem(name, shape, spec.parameters(name))
    steps = prop.horizon or max(STEPS, 2 * (prop.within or 0))
    found = preview(problem, network, runs=RUNS, steps=min(steps, MOST_STEPS), timeout=SECONDS)
    return replace(problem, property=replace(problem.property, search=prop.search, sweep=prop.sweep)), found

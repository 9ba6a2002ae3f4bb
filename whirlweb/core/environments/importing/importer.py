"""`whirl import`, from start to end: make the environment, read its source, write the spec, and check it."""

from __future__ import annotations

import io
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from typing import Any

import numpy as np

from whirlweb.core.environments.conformance.results import IMPORTED
from whirlweb.core.environments.conformance.states.sensing import FLOAT32_ERROR
from whirlweb.core.environments.importing.checking.check import STEPS, Check, Outcome
from whirlweb.core.environments.importing.checking.draws import Entropy
from whirlweb.core.environments.importing.errors import Gap, Line, Refusal
from whirlweb.core.environments.importing.system.building import discover, equations_of, line_of
from whirlweb.core.environments.importing.system.network_file import NetworkFile
from whirlweb.core.environments.importing.system.policy import Policy
from whirlweb.core.environments.importing.writing.document import Document, comment
from whirlweb.core.environments.importing.writing.properties import Properties
from whirlweb.core.environments.sources.delay import Delayed
from whirlweb.core.environments.sources.loading import described, make_environment
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.spec.document import parse_spec
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.system.shape import shape_of
from whirlweb.core.text import counted

MOST_DELAY = 1000  # steps
FIRST_STEPS = 5  # that are tried, to tell whether an environment runs at all
RECURSION = 20_000  # a call of the user's takes dozens of ours, and each case of a statement some more


@dataclass(frozen=True)
class Imported:
    """A checked spec, and what a user should know of it. The text starts with the same, as comments."""

    text: str
    summary: str  # what the check has covered
    notes: tuple[str, ...]
    steps: int
    episodes: int


def import_environment(
    source: Any,
    network: NetworkFile,
    *,
    arguments: Mapping[str, Any] | None = None,
    sampled: bool = False,
    delay: int = 0,
    steps: int = STEPS,
) -> Imported:
    """The environment as a spec, after a check of that many steps. Raises SpecError or NetworkError."""
    if not 0 <= delay <= MOST_DELAY:
        raise SpecError(f"The delay is a number of steps from 0 to {MOST_DELAY:,}.")
    entropy = Entropy()
    with _room_to_run(), entropy.in_place():
        environment = make_environment(source, arguments)
        title = source if isinstance(source, str) else type(environment.unwrapped).__name__
        policy = Policy(environment, network, sampled=sampled)
        environment = Delayed(environment, delay) if delay else environment
        line = line_of(environment)
        _warm_up(environment)
        with _blaming_the_code_first(environment, policy), _written_from(line):
            found = discover(environment, policy)
            document = Document(found, equations_of(found, policy, line), policy)
            outcome = Check(environment, found, document, "\n".join(document.lines(title)), entropy).run(steps)
            return _finished(document, title, outcome)


@contextmanager
def _room_to_run() -> Iterator[None]:
    """Keeps what the environment prints and warns of out of the spec."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, RECURSION))
    try:
        with redirect_stdout(io.StringIO()), warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            yield
    finally:
        sys.setrecursionlimit(limit)


@contextmanager
def _written_from(line: Line) -> Iterator[None]:
    """A spec that cannot be read back, as when it passes a limit, is a refusal too. So is code that trips us up."""
    try:
        yield
    except (Refusal, NetworkError):
        raise
    except SpecError as error:
        raise Refusal(Gap(f"The equations of this cannot be a spec. {error.message}", line)) from error
    except (TypeError, ValueError, LookupError, AttributeError, AssertionError, RecursionError) as error:
        raise Refusal(Gap(f"The import could not follow this ({type(error).__name__}: {error}).", line)) from error


@contextmanager
def _blaming_the_code_first(environment: Any, policy: Policy) -> Iterator[None]:
    """Says so if a refused environment cannot take a step at all, as when it was written for an older NumPy."""
    try:
        yield
    except Refusal:
        random, errors = np.random.default_rng(0), []
        for _ in range(FIRST_STEPS):
            try:
                environment.reset()
                environment.step(policy.given(policy.random_action(random, extreme=False)))
            except Exception as error:  # the user's code may raise anything
                errors.append(error)
        if len(errors) == FIRST_STEPS:
            raise SpecError(f"The environment's own `step` raises {described(errors[0])}") from errors[0]
        raise


def _warm_up(environment: Any) -> None:
    """A real `reset`, after which the environment has its generator and all its attributes."""
    try:
        environment.reset(seed=0)
    except Exception as error:  # the user's code may raise anything
        raise SpecError(f"The environment's `reset` raises {described(error)}") from error


def _finished(document: Document, title: str, outcome: Outcome) -> Imported:
    properties, notes = Properties(document, outcome.experience), [*dict.fromkeys(document.equations.notes)]
    summary = (
        f"The spec agrees with the real environment in {counted(outcome.steps, 'step')} of "
        f"{counted(outcome.episodes, 'episode')}, on the same draws, with the policy's actions and random ones."
    )
    if outcome.solver_error > FLOAT32_ERROR:
        notes.append(
            "The spec follows the exact solution, from which the code's solver strays by up to "
            f"{outcome.solver_error:.1g} of a value in a step. No proof allows for that."
        )
    if outcome.unreached:
        notes.insert(0, f"No episode reached these branches, so they are unchecked: {_places(outcome.unreached)}.")
    lines = [line for text in (f"{IMPORTED}{title}. {summary}", *notes) for line in comment(text)]
    lines += document.lines(title, properties.parameters)
    lines += ["properties:", *(f"  {line}" for line in properties.lines)] if properties.lines else []
    text = "\n".join(lines) + "\n"
    spec = parse_spec(text, "the imported spec")
    for name in spec.property_names:
        spec.problem(name, shape_of(document.policy.network))
    return Imported(text, summary, tuple(notes), outcome.steps, outcome.episodes)


def _places(lines: list[Line]) -> str:
    files = {line.file: sorted(each.number for each in lines if each.file == line.file) for line in lines}
    return "; ".join(", ".join([str(Line(file, first)), *map(str, rest)]) for file, (first, *rest) in files.items())

"""Every agent of the RL Zoo that the corpus has, against every claim of its environment in the gallery."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.command import CASES, Row, Run, verify
from whirlweb import new_spec
from whirlweb.core.spec.document import read_spec

SECONDS = 30  # for each claim
LEAST_DECIDED_SHARE = 0.8
NOISY_SECONDS = 60
OWN_LOOPS = [
    ("guarded.yaml", "chance/following.zip", "never_crashes"),
    ("pole.yaml", "open/pole.zip", "one_step_late"),
    ("pole.yaml", "open/pole.zip", "noisy"),
]
# Claims under noise: the agent, the claim, its settings, and the verdict.
NOISY = [
    ("ppo_CartPole-v1.onnx", "never_falls", ["noise=0.005"], "proved"),
    ("dqn_MountainCar-v0.onnx", "arrives_in_time", ["noise=0.0014"], "violated"),
    (
        "checkpoints/sac/Pendulum-v1_1/Pendulum-v1.zip",
        "stays_up",
        ["noise=0.02", "disturbance=0.2"],
        "violated",
    ),
]
LONG_SECONDS = 300  # the default time limit
# Claims that no prover ends early, so that each has all that time in which to grow.
UNDECIDED = [
    ("dqn_CartPole-v1.onnx", "never_falls", ["noise=0.002"]),
    ("trpo_CartPole-v1.onnx", "lasts_an_episode", []),
]


def table(shared: Path) -> Iterator[Row]:
    """A row for each agent and claim, of which only the total has a target."""
    zoo, runs = shared / "corpus" / "zoo", []
    for network in [*sorted(zoo.glob("*.onnx")), *sorted(zoo.glob("checkpoints/*/*/*.zip"))]:
        with tempfile.TemporaryDirectory() as folder:
            for name in read_spec(spec := _spec_for(network, Path(folder))).property_names:
                runs.append(run := verify(spec, network, "--property", name, f"--timeout={SECONDS}"))
                yield Row(f"{_named(network)} {name}", run.seconds, run.megabytes, _found(run), True)
    decided = sum(run.verdict in ("proved", "violated") for run in runs)
    finding = f"{decided} of {len(runs)} decided (target {LEAST_DECIDED_SHARE:.0%})"
    seconds, megabytes = sum(run.seconds for run in runs), max(run.megabytes for run in runs)
    yield Row("All the agents", seconds, megabytes, finding, decided >= LEAST_DECIDED_SHARE * len(runs))


def as_deployed(shared: Path) -> Iterator[Row]:
    """Closed loops with a guard, a delay or noise."""
    for spec, network, name in OWN_LOOPS:
        run = verify(CASES / "open" / spec, CASES / network, "--property", name, f"--timeout={NOISY_SECONDS}")
        yield Row(f"{spec} {name}", run.seconds, run.megabytes, _found(run), run.verdict == "proved")
    for agent, name, settings, verdict in NOISY:
        work, run = _run(shared / "corpus" / "zoo" / agent, name, settings, NOISY_SECONDS)
        yield Row(work, run.seconds, run.megabytes, _found(run), run.verdict == verdict)


def memory(shared: Path) -> Iterator[Row]:
    """Every row has the target on memory. These must also have used their time, or they would show nothing."""
    for agent, name, settings in UNDECIDED:
        work, run = _run(shared / "corpus" / "zoo" / agent, name, settings, LONG_SECONDS)
        yield Row(work, run.seconds, run.megabytes, _found(run), run.seconds >= LONG_SECONDS / 2)


def _run(network: Path, name: str, settings: list[str], seconds: int) -> tuple[str, Run]:
    arguments = "--property", name, f"--timeout={seconds}", *(f"--set={setting}" for setting in settings)
    with tempfile.TemporaryDirectory() as folder:
        run = verify(_spec_for(network, Path(folder)), network, *arguments)
    return " ".join([_named(network), name, *settings]), run


def _spec_for(network: Path, folder: Path) -> Path:
    """The gallery's spec for `ALGORITHM_ENVIRONMENT.onnx` or `ENVIRONMENT.zip`."""
    spec = folder / "spec.yaml"
    spec.write_text(new_spec(network.stem if network.suffix == ".zip" else network.stem.split("_")[1], network))
    return spec


def _named(network: Path) -> str:
    return f"{network.parents[1].name}_{network.name}" if network.suffix == ".zip" else network.stem


def _found(run: Run) -> str:
    result = run.result
    if run.verdict == "unknown":
        return (
            f"unknown, {result.get('proved_share') or 0:.2%} of the starts proved, {result['cleared']} states cleared"
        )
    warnings = "".join(f", with the warning `{warning['kind']}`" for warning in result["warnings"])
    return f"{run.verdict} by {result['method']}, k = {result['k']}{warnings}"

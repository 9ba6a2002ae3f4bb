"""Imported specs of Gymnasium's tasks against the gallery's, which are written by hand."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import whirlweb
from benchmarks.command import Row, verify

SECONDS = 120
MOST_TIMES = 2  # the time of the gallery's spec
REPEATS = 3
# For each task: the Zoo's agents that the gallery decides, its property, and the one that the import suggests.
TASKS = {
    "CartPole-v1": (["ppo"], "lasts_an_episode", "never_fails"),
    "MountainCar-v0": (["ppo", "dqn", "ars"], "arrives_in_time", "reaches_the_goal"),
}


def against_the_gallery(shared: Path) -> Iterator[Row]:
    """Each agent gets the gallery's verdict, and PPO's return on CartPole is proved."""
    with tempfile.TemporaryDirectory() as folder:
        gallery, imported = Path(folder) / "gallery.yaml", Path(folder) / "imported.yaml"
        for task, (agents, their_claim, our_claim) in TASKS.items():
            for agent in agents:
                network = shared / "corpus" / "zoo" / f"{agent}_{task}.onnx"
                gallery.write_text(whirlweb.new_spec(task.partition("-")[0], network))
                imported.write_text(whirlweb.import_spec(task, network))
                theirs, ours = (
                    verify(spec, network, "--property", claim, "--timeout", str(SECONDS), repeats=REPEATS)
                    for spec, claim in ((gallery, their_claim), (imported, our_claim))
                )
                ratio = ours.seconds / theirs.seconds
                finding = f"{ours.verdict}, {ratio:.2f}× the gallery's {theirs.seconds:.2f} s (target {MOST_TIMES}×)"
                met = ours.verdict == theirs.verdict != "unknown" and ratio <= MOST_TIMES
                yield Row(f"Imported {task}, {agent}", ours.seconds, ours.megabytes, finding, met)
                if task == "CartPole-v1":
                    yield _full_return(imported, network)


def _full_return(spec: Path, network: Path) -> Row:
    run = verify(spec, network, "--property", "earns_its_return", "--set=least_return=500", "--timeout", str(SECONDS))
    return Row(
        "Imported CartPole-v1, a return of 500", run.seconds, run.megabytes, run.verdict, run.verdict == "proved"
    )

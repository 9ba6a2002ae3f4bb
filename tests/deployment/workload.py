"""Runs whose answers are known, and runs that last as long as they are allowed to."""

from tests.fixtures.processes import ROOT, alive, wait_for

NETWORK = ROOT / "tests" / "cases" / "identity.onnx"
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
QUICK = {"near": "violated", "holds": "proved"}
SHORT_LEASE = {"WHIRL_LEASE_SECONDS": 4}


def start_long_run(visitor, spec, seconds):
    """The plain loop cannot reach this counterexample, so it climbs until the time is up."""
    return visitor.verify_plainly(spec, "far_off", seconds)


def kill_and_expect_no_orphans(process):
    family = process.descendants()
    assert len(family) >= 2, "the fork server and a run"
    process.kill()
    wait_for(lambda: not any(map(alive, family)), "its processes to end", 20)


def expect_one_result_each(verdicts):
    wait_for(lambda: all(watcher.is_finished for watcher in verdicts), "every run to finish")
    for watcher, verdict in verdicts.items():
        assert watcher.is_whole, watcher.events
        assert watcher.verdict == verdict
        assert watcher.of_type("answered")

"""`TrainingWatch`, with this machine doing the work."""

import subprocess
import sys

import psutil
import pytest

import whirlweb
from tests.checkpoints.test_statistics import lay_out
from tests.fixtures.processes import alive, free_port, wait_for
from whirlweb.core.policies.loading import load_network
from whirlweb.teams.tokens import issue_token

SPEC = {
    "whirl": 1,
    "parameters": {"top": 2},
    "state": {"x": {"inputs": 0, "range": [0, 1]}},
    "outputs": {"y": 0},
    "properties": {
        "low": {"always": "y <= top"},
        "highest": {"always": "y <= limit", "search": {"parameter": "limit", "between": [0, 4], "precision": 0.1}},
    },
}


def test_it_reports_skips_keeps_and_outlives_every_fault(cases, tmp_path):
    good, bad = cases / "identity.onnx", tmp_path / "bad.onnx"
    bad.write_text("not a network")
    others = set(psutil.Process().children())

    def settle():
        wait_for(lambda: not verify.is_busy, "the report")

    with whirlweb.TrainingWatch(SPEC, keep=tmp_path / "kept", log=lambda report: 1 / 0) as verify:
        assert verify(good, 1)
        [worker] = set(psutil.Process().children()) - others
        worker.suspend()
        assert not verify(lambda folder: pytest.fail("a skipped checkpoint was saved"), 2)
        worker.kill()
        settle()
        assert not verify(tmp_path / "missing.onnx", 3)
        for step, policy in ((4, good), (5, bad), (6, good), (7, cases / "toy.onnx")):
            assert verify(policy, step, reward=float("nan"))
            settle()
    died, missing, first, unreadable, second, misfit = verify.reports
    assert misfit.error.startswith("The spec") and "Nothing covers input 1" in misfit.error
    assert "died" in died.error and "missing.onnx" in missing.error and "bad.onnx" in unreadable.error
    assert first.verdicts == second.verdicts == {"low": "proved", "highest": "proved"} and verify.skipped == 1
    assert 1 <= second.as_figures()["whirl/limit/highest"] <= 1.1
    assert list((tmp_path / "kept").iterdir()) == [verify.kept.parent] == [tmp_path / "kept" / "step_6"]
    assert verify.kept.read_bytes() == good.read_bytes()
    assert not any(map(alive, set(psutil.Process().children()) - others))


def test_a_script_waits_for_its_last_checkpoint_keeps_no_violated_one_and_loads_no_framework(cases, tmp_path):
    script = f"""
import sys, whirlweb
from whirlweb import *
log = lambda report: print(report.step, report.verdicts)
verify = TrainingWatch({SPEC}, properties=["low"], parameters={{"top": 0.5}}, keep="kept", log=log)
verify({str(cases / "identity.onnx")!r}, 7, last=True)
print([name for name in ("django", "torch", "stable_baselines3") if name in sys.modules])
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout.splitlines() == ["[]", "7 {'low': 'violated'}"] and not list(tmp_path.iterdir())


def test_bad_settings_are_refused_before_training(monkeypatch):
    monkeypatch.delenv("WHIRL_TOKEN", raising=False)
    for settings, error in [
        ({"properties": ["lwo"]}, whirlweb.SpecError),
        ({"parameters": {"tpo": 1}}, whirlweb.SpecError),
        ({"timeout": 0}, ValueError),
        ({"timeot": 1}, TypeError),
        ({"series": "a"}, ValueError),
        ({"server": "http://127.0.0.1"}, whirlweb.ServerError),
    ]:
        with pytest.raises(error):
            whirlweb.TrainingWatch(SPEC, **settings)


def test_a_checkpoint_is_handed_over_with_its_statistics_and_its_warnings_come_back(tmp_path, caplog):
    checkpoint = lay_out(tmp_path, "run_500_steps.zip", "run_vecnormalize_500_steps.pkl")
    claim = {"always": "y <= limit", "search": {"parameter": "limit", "between": [5, 6], "precision": 1}}
    spec = SPEC | {"state": {"x": {"inputs": ":", "range": [0, 0.01]}}, "properties": {"low": claim}}
    with whirlweb.TrainingWatch(spec, keep=tmp_path / "kept") as verify:
        verify(checkpoint, 500)
    [report] = verify.reports
    assert "VecNormalize statistics in vecnormalize.pkl are applied" in report.summaries["low"]
    [warning] = report.warnings["low"]
    assert warning in caplog.text
    assert load_network(verify.kept).origin.statistics == "applied"


def test_a_token_that_cannot_start_runs_is_refused_before_training(server, token, team, member_of, monkeypatch, caplog):
    viewer = issue_token(membership=member_of(team, "viewer").memberships.get(), name="Looking")
    for wrong, cause in ((f"{token}0", "wrong or revoked"), (viewer, "viewer in Control lab")):
        with pytest.raises(whirlweb.ServerError, match=cause):
            whirlweb.TrainingWatch(SPEC, server=server.url, token=wrong)
    whirlweb.TrainingWatch(SPEC, server=server.url)
    assert not caplog.text
    monkeypatch.setattr("whirlweb.remote.retries.FIRST_PATIENCE", 0)
    whirlweb.TrainingWatch(SPEC, server=f"http://127.0.0.1:{free_port()}")  # a server that is away stops no training
    assert "the token could not be checked" in caplog.text

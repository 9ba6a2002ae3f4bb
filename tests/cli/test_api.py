import html
import json
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

import whirlweb

SPEC = {
    "parameters": {"limit": 1},
    "state": {"x": {"inputs": slice(None), "range": (np.zeros(3), np.ones(3))}},
    "outputs": {"total": 0},
    "properties": {"bounded": {"always": "total <= limit"}},
}


@pytest.fixture(scope="module")
def counter(cases):
    return whirlweb.Verifier(cases / "counter.yaml")


def test_a_trace_is_numpy_arrays_with_time_first(cases):
    result = whirlweb.Verifier(cases / "window.yaml").verify("all_bits_are_set", engine="paper")
    assert (result.verdict, result.k) == ("violated", 4)
    assert result.trace.arrays["bits"].tolist() == [[0, 0, 0], [0, 0, 1], [0, 1, 1], [1, 1, 1]]
    assert result.trace.arrays["number"].tolist() == [0, 4, 6, 7]


def test_a_spec_may_be_python_data(cases):
    verifier = whirlweb.Verifier(SPEC, cases / "weights.onnx")
    assert verifier.meaning() == "In every state, total is at most limit (1)."
    assert verifier.verify().verdict == "violated"
    assert verifier.verify_all(parameters={"limit": np.float32(7.5)})["bounded"].verdict == "proved"


def test_events_end_with_the_result(counter):
    *progress, last = counter.events("deep_violation", engine="paper")
    assert max(event.states for event in progress if isinstance(event, whirlweb.Cleared)) == 7
    assert isinstance(last, whirlweb.Finished)
    assert (type(last.result), last.result.k) == (whirlweb.Result, 8)


def test_a_result_draws_itself_and_travels_between_processes(counter):
    result = pickle.loads(pickle.dumps(counter.verify("loop_of_four")))
    assert "<svg" in html.unescape(result._repr_html_())
    assert "loop_of_four" in result.as_html()
    assert json.loads(json.dumps(result.as_json()))["trace"]["loop_start"] == result.trace.loop_start


def test_mistakes_are_raised_at_the_call(counter, cases):
    with pytest.raises(whirlweb.SpecError, match="Name one of"):
        counter.events()
    with pytest.raises(whirlweb.SpecError, match="no such parameter"):
        counter.events("arrives", parameters={"p": 1})
    with pytest.raises(ValueError, match="solver must be one of"):
        counter.events("arrives", solver="z3")
    with pytest.raises(whirlweb.NetworkError):
        whirlweb.Verifier(SPEC, cases / "absent.onnx")


def test_it_works_in_a_project_that_has_its_own_networks_module(cases, tmp_path):
    (tmp_path / "networks.py").write_text("ACTOR = 'mine'")
    (tmp_path / "train.py").write_text(
        "import sys, networks, whirlweb\n"
        "result = whirlweb.Verifier(sys.argv[1]).verify('unstable_fixed_point', engine='paper')\n"
        "print(networks.ACTOR, result.verdict, result.warnings)"
    )
    command = [sys.executable, "train.py", cases / "counter.yaml"]
    environment = os.environ | {"PYTHONPATH": str(cases.parents[1])}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=120)
    assert done.stdout == "mine violated ()\n", done.stderr


@pytest.mark.parametrize("file", ["networks.py", "networks/errors.py", "networks/actor.py", "verification.py"])
def test_a_users_module_with_the_name_of_an_app_is_neither_run_nor_hidden(cases, tmp_path, file):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("print('mine')")
    (tmp_path / "train.py").write_text(
        "import sys, whirlweb\n"
        "print(whirlweb.Verifier(sys.argv[1]).verify('unstable_fixed_point', engine='paper').verdict)\n"
        f"import {file.removesuffix('.py').replace('/', '.')}"
    )
    command = [sys.executable, "train.py", cases / "counter.yaml"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert done.stdout.split() == ["violated", "mine"], done.stderr


def test_every_exported_name_exists():
    assert all(getattr(whirlweb, name) for name in whirlweb.__all__)
    assert not hasattr(whirlweb, "verifier")

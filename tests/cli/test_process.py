"""What only a real process shows: imports, signals, pipes and terminals."""

import json
import os
import pty
import signal
import subprocess
import sys
from pathlib import Path

MANAGE = [sys.executable, Path(__file__).parents[2] / "manage.py"]
# True, but only a million steps would show it to the plain loop.
ENDLESS = {"initial": "x == 0", "transition": "next(x) == min(y + 1e-6, 1)", "eventually": "x >= 0.9"}


def test_verify_needs_no_django_and_leaves_no_files(cases, tmp_path):
    command = [sys.executable, "-X", "importtime", MANAGE[1], "verify", cases / "toy.yaml", "--json"]
    environment = os.environ | {"WHIRL_HOME": str(tmp_path / "home")}
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, env=environment, timeout=120)
    assert [result["verdict"] for result in json.loads(done.stdout)["results"]] == ["violated", "proved", "proved"]
    assert done.returncode == 1
    assert " numpy" in done.stderr
    assert " django" not in done.stderr
    assert not list(tmp_path.iterdir())


def test_other_commands_go_to_django(tmp_path):
    environment = os.environ | {"WHIRL_HOME": str(tmp_path)}
    done = subprocess.run([*MANAGE, "serve", "--help"], capture_output=True, text=True, env=environment, timeout=120)
    assert (done.returncode, "--port" in done.stdout) == (0, True)


def test_a_misspelt_verify_is_bad_input():
    done = subprocess.run([*MANAGE, "verfy", "spec.yaml"], capture_output=True, text=True, timeout=120)
    assert (done.returncode, "whirl verify SPEC" in done.stderr) == (2, True)


def test_a_terminal_shows_progress_and_ctrl_c_keeps_what_is_known(write_spec):
    spec = write_spec({"quick": {"always": "y < 2"}, "endless": ENDLESS, "last": {"always": "y < 2"}})
    screen, terminal = pty.openpty()
    command = [*MANAGE, "verify", spec, "--engine", "paper", "--json", "--timeout", "100"]
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=terminal, env=environment, start_new_session=True
    ) as process:
        os.close(terminal)
        shown = b""
        while b"no counterexample in the first" not in shown.partition(b"endless (2 of 3)")[2]:
            shown += os.read(screen, 4096)
        os.killpg(process.pid, signal.SIGINT)
        results = json.loads(process.communicate(timeout=60)[0])["results"]
    os.close(screen)
    assert [(result["verdict"], result["limit"]) for result in results] == [("proved", None), ("unknown", "cancelled")]
    assert process.returncode == 130


def test_a_closed_pipe_ends_it_quietly(cases):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*MANAGE, "verify", cases / "toy.yaml"], stdout=writer, stderr=subprocess.PIPE, timeout=120)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")

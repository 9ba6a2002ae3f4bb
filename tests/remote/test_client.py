"""`--server`, and the same from Python."""

import hashlib
import json
import re
import signal
import subprocess
import sys

import pytest

import whirlweb
from networks.models import StoredNetwork
from tests.fixtures.policies import dense_policy
from tests.fixtures.processes import ROOT, free_port, wait_for
from tests.remote.stand_ins import losing_first_answers, serving
from verification.models import Run, SeriesEntry, StoredSpec
from whirlweb.core.policies.loading import load_network

SAVED = ROOT / "tests" / "checkpoints" / "saved"
ENDLESS = ["counter.yaml", "--property", "needs_an_invariant", "--engine", "paper", "--max-k", "1000000"]


def sha256(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


def test_a_server_gives_what_a_local_run_does_and_is_sent_each_file_once(server, verify, cases, token):
    arguments = ["counter.yaml", "--property", "deep_violation", "--property", "ends_before_harm", "--engine", "paper"]
    here, there = verify(*arguments), verify(*arguments, "--server", server.url)
    assert here.status == there.status == 1
    assert re.sub(r"[\d.]+ m?s", "", here.out) == re.sub(r"[\d.]+ m?s", "", there.out)
    assert there.err.count(f"{server.url}/runs/") == 2

    arguments = ["units.yaml", "--property", "highest_rate", "--set", "limit=125", "--max-k", "9", "--json"]
    [local] = verify(*arguments).results
    assert local["provenance"]["spec_sha256"] == sha256(cases / "units.yaml") and "url" not in local
    assert local["provenance"]["options"]["max_k"] == 9 and local["provenance"]["parameters"] == {"limit": 125}
    for step in (5, 6):
        outcome = verify(*arguments, "--server", f"{server.url}/", "--series", "nightly", "--step", step)
    [remote], entry = outcome.results, SeriesEntry.objects.get(series__name="nightly", step=6)
    assert remote["url"] == server.url + entry.run.get_absolute_url() and token not in outcome.out
    assert remote["verdict"] == local["verdict"] == entry.state and remote.keys() == local.keys() | {"url"}
    assert remote["provenance"].pop("stored").items() <= local["provenance"].items()
    assert remote["provenance"] == local["provenance"]
    assert entry.run.engine_options.max_k == 9 and StoredSpec.objects.count() == 2


def test_a_server_is_sent_the_networks_beside_the_policy(server, verify, cases, tmp_path):
    louder, _ = dense_policy(tmp_path / "louder.onnx", [([[0], [0]], [21])])
    verdicts = []
    for replaced in [], ["--with", f"plant={louder}"]:
        [result] = verify("learned_plant.yaml", *replaced, "--server", server.url, "--json").results
        verdicts.append(result["verdict"])
    assert verdicts == ["proved", "violated"] and result["provenance"]["networks_sha256"] == {"plant": sha256(louder)}
    assert StoredSpec.objects.get().bindings.get().network.sha256 == sha256(cases / "toy.onnx")


def test_the_server_reads_a_checkpoint_with_the_statistics_that_were_chosen_here(server):
    checkpoint, statistics = SAVED / "ppo_normalised.zip", SAVED / "ppo_normalised.pkl"
    size = load_network(checkpoint, statistics=statistics).input_size
    state = {"x": {"inputs": f"0:{size}", "range": [0.25, 0.25]}}
    spec = {"whirl": 1, "state": state, "outputs": {"y": 0}, "properties": {"shows": {"always": "y > 1000"}}}
    actions, results = [], []
    for reading in ({"statistics": statistics}, {"statistics": "none"}, {"statistics": "none", "normalise": False}):
        here, there = (
            whirlweb.Verifier(spec, checkpoint, server=url, **reading).verify() for url in (None, server.url)
        )
        assert here.trace.states[0]["y"] == there.trace.states[0]["y"]
        assert here.summary == there.summary
        actions.append(there.trace.states[0]["y"])
        results.append(there)
    assert actions[0] != actions[1] == actions[2]
    assert results[0].provenance["network_sha256"] == sha256(checkpoint)
    assert results[0].provenance["companions_sha256"] == {statistics.name: sha256(statistics)}


def test_lost_answers_cost_no_event_and_start_no_second_run(server, cases):
    requests = []
    with serving(losing_first_answers(server.url, requests)) as url:
        *progress, finished = whirlweb.Verifier(cases / "counter.yaml", server=url).events(
            "deep_violation", engine="paper"
        )
    assert requests.count(("POST", "/api/v1/runs")) == 2
    assert [event.states for event in progress if isinstance(event, whirlweb.Cleared)] == list(range(1, 8))
    assert finished.result.verdict == Run.objects.get().verdict == "violated"
    assert StoredNetwork.objects.count() == StoredSpec.objects.count() == 1


def test_ctrl_c_cancels_the_run_and_so_does_closing_its_events(server, cases):
    command = [sys.executable, "-m", "whirlweb", "verify", *ENDLESS, "--json", "--server", server.url]
    with subprocess.Popen(command, cwd=cases, stdout=subprocess.PIPE) as client:
        wait_for(Run.objects.filter(status="running").exists, "the run")
        client.send_signal(signal.SIGINT)
        [result] = json.loads(client.communicate()[0])["results"]
    assert (client.returncode, result["limit"], Run.objects.get().cancelled) == (130, "cancelled", True)

    verifier = whirlweb.Verifier(cases / "counter.yaml", server=server.url)
    next(events := verifier.events("needs_an_invariant", engine="paper", max_k=10**6))
    events.close()
    assert [run.cancelled for run in Run.objects.all()] == [True, True]


def test_a_token_follows_no_redirect_and_passes_no_plain_proxy(verify, monkeypatch):
    monkeypatch.setenv("WHIRL_TOKEN", "whirl_secret")
    reached = []
    with (
        serving(lambda request, body: reached.append(request)) as elsewhere,
        serving(lambda request, body: (302, {"Location": elsewhere + request.path}, b"")) as named,
    ):
        monkeypatch.setenv("http_proxy", elsewhere)
        monkeypatch.setenv("no_proxy", "")
        outcome = verify(*ENDLESS, "--server", named)
    assert (outcome.status, reached) == (2, []) and f"redirects to {elsewhere}," in outcome.err


def test_each_refusal_names_its_cause_and_no_token(server, verify, monkeypatch, token):
    monkeypatch.setattr("whirlweb.remote.retries.FIRST_PATIENCE", 0)
    there = ["--server", server.url]
    with serving(lambda request, body: (200, {}, b"<html>")) as other_site:
        for secret, arguments, cause in [
            ("", there, "Set WHIRL_TOKEN"),
            (f"{token}\nmore", there, "more than a token"),
            (f"{token}0", there, "wrong or revoked"),
            (token, ["--server", server.url.removeprefix("http://")], "looks like https://"),
            (token, ["--server", f"http://127.0.0.1:{free_port()}"], "does not answer: Connection refused."),
            (token, ["--server", other_site], "not from whirlweb"),
            (token, [*there, "--timeout", "1e9"], "options.timeout"),
            (token, ["--series", "a", "--step", "1"], "need --server"),
            (token, [*there, "--series", "a"], "go together"),
            (token, [*there, "--series", "a", "--step", "1", "--network", "a", "--network", "b"], "one network"),
        ]:
            monkeypatch.setenv("WHIRL_TOKEN", secret)
            outcome = verify(*ENDLESS, *arguments)
            assert outcome.status == 2 and cause in outcome.err and token not in outcome.err, outcome.err
    assert not Run.objects.exists()


def test_a_file_that_changed_after_loading_is_not_sent(server, cases, tmp_path):
    (network := tmp_path / "policy.onnx").write_bytes((cases / "identity.onnx").read_bytes())
    verifier = whirlweb.Verifier(cases / "counter.yaml", network, server=server.url)
    network.write_bytes((cases / "toy.onnx").read_bytes())
    with pytest.raises(whirlweb.NetworkError, match="has changed"):
        verifier.verify("arrives")


def test_each_edit_becomes_a_revision_of_one_spec(server, verify, cases, tmp_path):
    for bound, status in ((2, 0), (0.5, 1), (2, 0)):
        (spec := tmp_path / "mine.yaml").write_text(
            "state: {x: {inputs: 0, range: [0, 1]}}\noutputs: {y: 0}\n"
            f"properties:\n  low:\n    always: y <= {bound}"
        )
        assert verify(spec, "--network", cases / "identity.onnx", "--server", server.url).status == status
    assert list(StoredSpec.objects.values_list("name", "head")) == [("mine", 2)]
    assert [run.revision.number for run in Run.objects.order_by("created")] == [1, 2, 1]

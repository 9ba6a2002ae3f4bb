"""A state dict on a server, through the client and through the HTTP API."""

import os

import urllib3

import whirlweb
from networks.models import StoredNetwork
from tests.weights.files import SAVED, SPEC, recording_of

PPO = SAVED / "cleanrl_ppo.pt"


def test_the_server_reads_weights_as_they_were_declared_here(server):
    spec, actions = SPEC | {"weights": {"layers": "actor_mean", "activation": "tanh"}}, set()
    for declared in ({}, {"activation": "relu"}):
        here, there = (whirlweb.Verifier(spec, PPO, server=url, **declared).verify() for url in (None, server.url))
        assert here.summary == there.summary and here.trace.states[0]["y"] == there.trace.states[0]["y"]
        actions.add(float(there.trace.states[0]["y"]))
    assert len(actions) == StoredNetwork.objects.count() == 2

    def upload(**fields):
        fields["files"] = (PPO.name, PPO.read_bytes())
        headers = {"Authorization": f"Bearer {os.environ['WHIRL_TOKEN']}"}
        answer = urllib3.request("POST", f"{server.url}/api/v1/networks", fields=fields, headers=headers, timeout=60)
        return answer.status, answer.data.decode()

    assert "several chains" in upload()[1]
    recording = ("episodes.csv", recording_of(PPO.name))
    assert "--activation tanh" in upload(layers="actor_mean", activation="elu", recording=recording)[1]
    status, known = upload(layers="actor_mean", activation="Tanh", recording=recording)
    assert status == 200 and '"reading": "actor_mean, tanh"' in known

import json

import numpy as np
import pytest

from tests.checkpoints.files import SAVED, statistics_of
from whirlweb import NetworkError
from whirlweb.core.policies.loading import load_network

DISTRIBUTIONS = json.loads((SAVED / "distributions.json").read_text())


def loaded(name, *tensors):
    return load_network(SAVED / f"{name}.zip", extra_tensors=tensors, statistics=statistics_of(name))


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_a_checkpoint_has_the_mean_and_deviation_of_the_librarys_own_distribution(name):
    found = loaded(name, "mean", "deviation").evaluate(DISTRIBUTIONS[name]["input"])
    for tensor in ("mean", "deviation"):
        np.testing.assert_allclose(found[tensor], DISTRIBUTIONS[name][tensor], rtol=1e-4, atol=1e-6)


def test_a_checkpoint_says_how_it_samples():
    wanted = {"a2c": "clipped", "sac": "squashed", "ppo_discrete": "softmax", "dqn": "greedy", "tqc": "gsde"}
    wanted |= {"td3": "never", "ars_discrete": "never", "ppo_multi_discrete": "other"}
    assert {name: loaded(name).origin.sampling for name in wanted} == wanted


def test_a_policy_that_does_not_sample_has_a_mean_and_no_deviation():
    assert "mean" in loaded("td3", "mean").tensors
    with pytest.raises(NetworkError, match="no tensor called 'deviation'"):
        loaded("td3", "deviation")

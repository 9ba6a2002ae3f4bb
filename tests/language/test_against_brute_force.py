"""Returns, draws and missing ranges against an explicit search. WHIRL_SEEDS runs more systems."""

import copy
import os

import pytest

from tests.engine.explicit_episodes import ExplicitEpisodes
from tests.engine.random_systems import RandomSystem
from whirlweb import Verifier

SEEDS = 3 * int(os.environ.get("WHIRL_SEEDS", "6"))
DRAWS = ["integers(0, 2)", "integers(min(x, 1), 2)", "bernoulli(min(x, 2) / 2)", "binomial(2, min(x, 2) / 2)"]
DRAWS += ["categorical([x, 1, w[1]])", "categorical([1, 0, 2])"]
REWARDS = ["1", "x - h", "next(x) - x", "h / 2 - 1", "1 if next(x) > h else -1", "argmax(scores)"]


def with_draws_and_rewards(seed, folder):
    system = RandomSystem(f"episodes {seed}", folder)
    choose, document = system.random, system.document
    key = choose.choice(["random", "random", "starts"])
    document["state"]["x"]["integer"] = True
    document["state"]["h"] = {"range": [0, 2], key: choose.choice(DRAWS)}
    moves = [f"next(x) == clip(x + h - 1, 0, {system.top})", f"next(x) == (x + h + w[1]) % {system.top + 1}"]
    document["initial"] = ["x == 0"] if choose.random() < 0.5 else [f"0 <= x <= {system.top}"]
    document["transition"] = [choose.choice(moves), *["next(h) == h"] * (key == "starts")]
    document["assume"], document["reward"] = system.some((f"x != {choose.randint(1, 6)}", 0.2)), choose.choice(REWARDS)
    horizon = choose.randint(1, 6)
    least = choose.randint(-horizon, 2)
    condition = choose.choice([f"total_reward >= {least}", f"total_reward + step >= {least} + x", system.condition()])
    return system, {"at_end": condition, "horizon": horizon}


@pytest.mark.parametrize("engine", ["auto", "paper"])
def test_the_engine_agrees_on_how_episodes_end(engine, tmp_path):
    verdicts = []
    for seed in range(SEEDS):
        system, claim = with_draws_and_rewards(f"{engine} {seed}", tmp_path)
        truth, document = ExplicitEpisodes(system.document, claim, system.policy), copy.deepcopy(system.document)
        for name in "xh" if seed % 2 else "":
            del document["state"][name]["range"]
        result = Verifier(document | {"properties": {"claim": claim}}, system.network).verify(engine=engine)
        expected = "violated" if truth.shortest else "vacuous" if truth.is_vacuous() else "proved"
        assert result.verdict == expected, (result.reason, claim, document)
        if result.trace:
            path = [tuple(map(int, (*state["w"], state["x"], state["h"]))) for state in result.trace.states]
            assert truth.is_counterexample(path, None), (claim, document)
            assert engine != "paper" or result.k == truth.shortest, (claim, document)
        verdicts.append(result.verdict)
    assert {"proved", "violated"} <= set(verdicts)

"""Sets are stopped when another prover is first, and go on later for a range check or a map."""

from itertools import islice

import numpy as np
import pytest

from tests.loop.loops import any_may_escape, finish, loop_of
from tests.loop.test_episodes import IDENTITY, moving
from whirlweb.core.engine.reachability.forward import Reachability


def growth(limit):
    """From x in [0, 1], the fifth state is 16 x."""
    document = moving("next(x) == 2 * y", "0 <= x <= 1", x={"inputs": 0, "range": [-100, 100]})
    loop = loop_of(document, IDENTITY, {"always": f"x <= {limit}", "horizon": 5})
    return Reachability(loop, np.array([16.0]), 5, any_may_escape)


@pytest.mark.parametrize("turns", [1, 2, 3])
@pytest.mark.parametrize(("limit", "safe_share"), [(4, 0.25), (17, 1)])
def test_sets_that_were_stopped_midway_go_on_to_prove_the_safe_starts_and_no_others(turns, limit, safe_share):
    reachability = growth(limit)
    step = reachability.advance()
    assert len(list(islice(step, turns))) == turns
    step.close()
    assert not reachability.is_over and not reachability.is_proved
    for _ in range(60):
        finish(reachability.advance())
    assert safe_share - 1e-3 <= reachability.cells.proved_share <= safe_share
    assert reachability.is_proved == (safe_share == 1)


def test_starts_that_were_taken_up_and_never_decided_are_no_proof():
    reachability = growth(4)
    reachability.cells.take(reachability.cells.waiting)
    assert reachability.is_over and not reachability.is_proved

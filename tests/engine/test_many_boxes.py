"""VNN-LIB files of many small boxes, against a grid of points in each."""

from pathlib import Path

import numpy as np
import pytest

from whirlweb import Verifier
from whirlweb.core.policies.loading import load_network
from whirlweb.core.solvers.splitting.many_boxes import ManyBoxes

TOY = Path(__file__).parents[1] / "cases" / "toy.onnx"
RADIUS, ROOM = 0.05, 0.2  # of each box; and more than the output moves between neighbours in its grid
CENTRES = np.random.default_rng(0).uniform(-2, 2, (40, 2)).round(2)


@pytest.fixture(scope="module")
def peaks():
    network, grid = load_network(TOY), RADIUS * np.mgrid[-1:1:41j, -1:1:41j].reshape(2, -1).T
    return np.array([network.evaluate(centre + grid)[network.output].max() for centre in CENTRES])


@pytest.fixture
def verify(tmp_path, monkeypatch):
    batches, solve = [], ManyBoxes.solve
    monkeypatch.setattr(ManyBoxes, "solve", lambda *arguments: batches.append(1) or solve(*arguments))

    def verify(*assertions):
        lines = [f"(declare-const {name} Real)" for name in ("X_0", "X_1", "Y_0")]
        (tmp_path / "boxes.vnnlib").write_text("\n".join(lines + [f"(assert {each})" for each in assertions]))
        result = Verifier(tmp_path / "boxes.vnnlib", TOY).verify()
        assert batches
        return result

    return verify


def union(parts):
    return f"(or {' '.join(parts)})"


def box(centre, *more):
    sides = [f"(>= X_{at} {x - RADIUS:.2f}) (<= X_{at} {x + RADIUS:.2f})" for at, x in enumerate(centre)]
    return f"(and {' '.join([*sides, *more])})"


def reaches(limit, place):
    """In one of two ways, so that the boxes are not all alike."""
    return f"(>= Y_0 {limit:.6f})" if place % 2 else f"(or (<= {2 * limit:.6f} (* 2 Y_0)) (<= Y_0 (- X_0 1000)))"


@pytest.mark.parametrize("bad", [None, 0, 17, 39])
def test_each_box_is_held_to_its_own_limit(verify, peaks, bad):
    limits = peaks + np.where(np.arange(40) == bad, -1e-4, ROOM)
    result = verify(union(box(CENTRES[place], reaches(limit, place)) for place, limit in enumerate(limits)))
    assert result.verdict == ("proved" if bad is None else "violated")
    assert bad is None or np.abs(result.trace.arrays["X"] - CENTRES[bad]).max() <= RADIUS + 1e-9


@pytest.mark.parametrize(("room", "verdict"), [(ROOM, "proved"), (-1e-4, "violated")])
def test_one_limit_for_all_does_not_count_between_the_boxes(verify, peaks, room, verdict):
    low = peaks < np.sort(peaks)[30]
    assert verify(union(map(box, CENTRES[low])), f"(>= Y_0 {peaks[low].max() + room:.6f})").verdict == verdict


@pytest.mark.parametrize(("room", "verdict"), [(ROOM, "proved"), (-1e-4, "violated")])
def test_a_union_within_a_union_stays_with_its_own_box(verify, peaks, room, verdict):
    def steps(peak):
        return union(f"(>= Y_0 {peak + room + step:.6f})" for step in np.linspace(0, 0.01, 20))

    assert verify(union(map(box, CENTRES, map(steps, peaks)))).verdict == verdict

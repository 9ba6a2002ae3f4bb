"""What the pictures of whole episodes are drawn from, held against geometry that is known."""

from dataclasses import replace

import numpy as np
import pytest

from tests.viewer import loops, worked
from whirlweb.cli.traces import trace_lines
from whirlweb.core.report.episodes import outlines
from whirlweb.core.report.episodes.start_map import MapView
from whirlweb.core.report.trace.exports import trace_svg
from whirlweb.core.report.trace.panel import Panel
from whirlweb.core.report.verdict.sheet import Sheet
from whirlweb.core.results.evidence import InvariantSet
from whirlweb.core.results.result import Region, StartMap
from whirlweb.core.spec.document import parse_spec, read_spec
from whirlweb.core.spec.expressions.evaluate import Evaluator, evaluate
from whirlweb.documents.html import html_document


@pytest.mark.parametrize(
    "condition",
    [
        "abs([x, v[0]]) <= [1, 0.5]",
        "v * x >= v[::-1]",
        "argmax(v) == 1 or sum(v) > x",
        "(x if any(v > 1) else min(v)) < clip(mean(v), 0, 1)",
        "v @ [[2, 1], [1, 3]] @ v <= 2 + softmax(v)[0]",
        "v[argmin(v)] + [0.5, 2][argmax(v)] > x",
        "implies(x > 0, all([[1, 2], [3, 4]] * v < 2))",
    ],
)
def test_a_batch_of_states_gives_what_each_state_gives_alone(condition):
    spec = parse_spec(f'{loops.SPACE}  p: {{always: "{condition}"}}\n')
    random = np.random.default_rng(0)
    xs, vs = random.normal(size=60), random.normal(size=(60, 2))
    for part in spec.problem("p", worked.shape(1, 1)).property.conditions:
        alone = np.array([evaluate(part, {"x": x, "v": v}) for x, v in zip(xs, vs, strict=True)])
        assert 0 < alone.mean() < 1
        assert np.array_equal(Evaluator({"x": xs, "v": vs}, batched=True)(part), alone)


def test_the_shadow_of_a_set_reaches_as_far_as_any_of_its_states():
    random = np.random.default_rng(1)
    rows, axes = random.normal(size=(48, 4)), random.normal(size=(4, 4)) * [1, 100, 0.01, 1]
    shape = InvariantSet(tuple("abcd"), np.arange(4.0), axes, rows, np.array([9, 9, 0.2, 9]))
    points = random.normal(size=(200_000, 4))
    smooth = np.linalg.norm(np.maximum(points @ rows.T, 0), 4, axis=1)
    states = shape.centre + points / np.maximum(smooth, np.abs(points / shape.extent).max(axis=1))[:, None] @ axes
    sampled, widths = np.stack([states.min(axis=0), states.max(axis=0)], axis=1), np.ptp(states, axis=0)
    assert np.abs((outlines.extents(shape) - sampled) / widths[:, None]).max() < 0.005
    directions = random.normal(size=(2, 20)) / widths[[2, 1], None]
    farthest = (outlines.outline(shape, 2, 1) @ directions).max(axis=0)
    assert farthest == pytest.approx((states[:, [2, 1]] @ directions).max(axis=0), abs=0.015)


def covers(boxes, x, y):
    return any(left <= x <= right and bottom <= y <= top for left, right, bottom, top in boxes)


def test_the_unsafe_region_is_a_slice_and_the_view_takes_in_its_edges():
    data = Sheet.of(loops.space(invariant=loops.BOX)).reach.data()
    assert data["invariant"]["extents"][0] == pytest.approx([-1, 3], abs=0.01)
    assert data["axes"][0]["low"] < -3
    held = {name: float(value.removesuffix(" m")) for name, value in data["held"]}
    room = 2.9 - held["v[1]"]
    for x, v in [(2, 0.5), (1.5, 1), (-2.9, 0), (-3.1, 0), (2, 1), (0.5, 2.5)]:
        assert covers(data["zone"]["0 1"], x, v) == (x + v > room or x < -3)
    (_, below), (above, _) = data["zone"]["0"]
    assert (below, above) == pytest.approx((-3, room - held["v[0]"]), abs=0.01)


def test_a_goal_is_sliced_where_an_episode_met_it():
    case = loops.space("arrives")
    arriving = replace(case.result.reach, episodes=(loops.EPISODE[::-1] * [2, 1, 1],))
    data = Sheet.of(replace(case, result=replace(case.result, reach=arriving))).reach.data()
    assert data["held"] == [("x", "2 m"), ("v[1]", "1")]
    assert data["zone"]["0"][0][0] == pytest.approx(2, abs=0.01) and set(data["zone"]) == {"0", "2", "0 2"}


def test_a_condition_on_the_networks_answer_is_left_out_and_that_is_said():
    html = html_document([loops.space("answers")])
    assert "Part of the property’s condition is not drawn" in html
    assert loops.data_of(html, "reach")["zone"]["0"][0][0] == pytest.approx(4, abs=0.01)


def test_the_largest_map_is_small_and_keeps_every_region_exactly():
    case = loops.cube(20)
    html = html_document([case])
    data = loops.data_of(html, "start-map")
    lows = zip(*([side["edges"][at] for at in side["lows"]] for side in data["sides"]), strict=True)
    assert list(lows) == [region.low for region in case.result.map.regions]
    assert data["verdicts"].count("p") == 4000 and data["failures"] == [[7999, [1, 1, 0.99]]]
    assert "a share, not a slice" in html and '<template data-region="7999">' in html
    assert len(html) < 500_000


def test_a_region_of_one_whole_number_has_a_width():
    spec = parse_spec(loops.GROWTH.replace("unit: m", "integer: true").replace("1.1 * y", "x"))
    chart = StartMap(("x",), 0.5, (Region((0,), (0,), "proved"), Region((1,), (1,), "unknown")))
    view = MapView(chart, spec.system(worked.shape(1, 1)))
    assert view.data()["sides"][0]["edges"] == [-0.5, 0.5, 1.5] and view.bounds(chart.regions[1]) == "x 1"


def test_a_long_counterexample_is_plots_with_every_step_in_reserve():
    case = loops.climb()
    html = html_document([case])
    shown, carried = html.split('<template class="carried">')
    assert 'class="diagram"' not in html and shown.count('class="step ') == 1 and carried.count('class="step ') == 1999
    assert "1234 ≤ 1998" in carried and len(html) < 1_200_000
    assert len(trace_svg(Panel(worked.execution(case)))) < 100_000
    assert len(list(trace_lines(worked.execution(case), 100))) < 30


def test_a_thinned_plot_keeps_a_spike_of_one_state():
    spiked = worked.counter("stays_low", 7.0 * (np.arange(9000) == 4321), parse_spec(loops.CLIMB))
    lines = worked.parsed(Panel(worked.execution(spiked)).figures[0].drawing).iter("polyline")
    points = next(lines).get("points").split()
    assert len(points) < 2100 and any(point.startswith("4321,") for point in points)


@pytest.mark.parametrize(
    ("name", "xs", "marks", "said", "not_said"),
    [
        ("grows", [1, 0.5, 0.01], {"loop_start": 2, "bad_states": (2,), "trapped": True}, "near step 2", "again"),
        ("stays_positive", [1, -1], {"loop_start": 0, "bad_states": (1,)}, "lost again in every round", "never"),
        ("dies_down_in_time", [1] * 5, {"bad_states": (4,)}, "should hold from step 4 on", "Waiting"),
    ],
)
def test_settling_and_trapped_loops_are_told_as_they_are(name, xs, marks, said, not_said):
    execution = worked.execution(worked.counter(name, xs, read_spec(worked.CASES / "settling.yaml"), **marks))
    panel = Panel(execution)
    words = " ".join([panel.story(), *(f"{step.note} {step.clauses[0].demand}" for step in panel.steps())])
    assert said in words and not_said not in words
    assert ("back near step" in panel.diagram.states) == execution.trace.trapped
    assert ("back near step" in str(list(trace_lines(execution, 100)))) == execution.trace.trapped

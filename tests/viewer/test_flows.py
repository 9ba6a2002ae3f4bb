"""What a user is shown of a plant in continuous time, held against solutions that are known on paper."""

import csv
import io
import json
import re
from dataclasses import replace

import numpy as np
import pytest
from django.urls import reverse

from tests.viewer import worked
from whirlweb import Verifier
from whirlweb.cli.junit import junit_report
from whirlweb.cli.lines import result_lines
from whirlweb.core.report.episodes.reach import ReachView
from whirlweb.core.report.trace.curves import plots_of
from whirlweb.core.report.trace.explanation import explain_instant
from whirlweb.core.report.trace.exports import trace_csv
from whirlweb.core.report.trace.panel import Panel
from whirlweb.core.results.evidence import Reach
from whirlweb.core.results.result import Instant, as_json
from whirlweb.core.results.stored import result_from_json
from whirlweb.core.spec.document import parse_spec
from whirlweb.core.spec.readback import read_back

# x = sin(time), and the states are half a turn apart, so that each has x = 0.
SPRING = """\
parameters: {half: 3.141592653589793}
state:
  x: {range: [-2, 2], unit: m}
  v: {range: [-2, 2], unit: m/s}
observe: {seen: {inputs: 0, value: v}}
outputs: {y: 0}
define: {pull: -x}
initial: x == 0 and v == 1
flow:
  period: half
  rates: {x: v, v: pull}
properties:
"""


def spec_with(claim, text=SPRING):
    return parse_spec(f"{text}  claim: {{{claim}}}\n")


def swing(claim="always: x <= 0.9", states=2, **marks):
    speeds = [(-1.0) ** step for step in range(states)]
    peak = Instant(np.pi / 2, 0, {"x": np.array(1.0), "v": np.array(0.0)})
    marks = {"period": np.pi, "instant": peak, "bad_states": (0, 1)} | marks
    trace = worked.trace([{"x": 0.0, "v": v, "y": v} for v in speeds], **marks)
    return worked.execution(worked.violated(spec_with(claim), worked.shape(1, 1), "claim", trace))


def of_one_variable(rate, values, more=""):
    text = (
        f"state: {{x: {{inputs: 0, range: [-9, 9]}}}}\noutputs: {{y: 0}}\nflow: {{period: 1, rates: {{x: {rate}}}}}\n"
    )
    spec = spec_with("always: x <= 5", f"{text}{more}properties:\n")
    trace = worked.trace([{"x": float(x), "y": float(x)} for x in values], period=1.0)
    return worked.execution(worked.violated(spec, worked.shape(1, 1), "claim", trace))


def drawn(execution, title, kind):
    figure = next(figure for figure in Panel(execution).figures if figure.title == title)
    return [node for node in worked.parsed(figure.drawing).iter() if kind in (node.get("class"), node.tag)]


@pytest.mark.parametrize(
    ("claim", "sentence"),
    [
        ("always: x <= 1", "At every instant, x is at most 1 m."),
        ("always: x <= 1, horizon: 3", "At every instant of the first 3 states (6.28319 s), x is at most 1 m."),
        ("always: x <= 1, at_steps: true", "In every state, x is at most 1 m, judged in the states alone."),
        ("always: y <= 1", "In every state, y is at most 1, judged in the states alone."),
        ("never: x > 1, horizon: 2", "In the first 2 states (3.14159 s), there is no instant at which x is above 1 m."),
        ("always: flowed(x) <= 1", "At every step, flowed(x) is at most 1."),
        (
            "eventually: x > 1, within: 2",
            "At least once in the first 2 states (3.14159 s), x is above 1 m, judged in the states alone.",
        ),
        (
            "settles: x < 1, within: 2",
            "Within 2 states (3.14159 s) it comes about that x is below 1 m, and that stays so at every instant, "
            "for ever.",
        ),
        (
            "always: x <= 1, horizon: 3, sweep: {parameter: half, from: 1, to: 2, step: 1}",
            "At every instant of the first 3 states, x is at most 1 m.",
        ),
    ],
)
def test_a_claim_says_which_instants_it_is_about_and_gives_the_time(claim, sentence):
    assert read_back(spec_with(claim).problem("claim", worked.shape(1, 1))).claim == sentence


@pytest.mark.parametrize(
    ("unit", "period"), [("m/s", "3.14159 s"), ("m/h", "3.14159 h"), ("knots", "a time of 3.14159")]
)
def test_time_has_a_unit_only_where_the_spec_shows_it(unit, period):
    words = read_back(spec_with("always: x <= 1", SPRING.replace("m/s", unit)).problem("claim", worked.shape(1, 1)))
    assert words.period == f"half ({period})" and words.transition == () and "pull is -x" in words.definitions
    assert words.rates == ("x changes at the rate v", "v changes at the rate pull")


def test_a_curve_follows_the_solution_while_an_observation_is_held():
    plots = {plot.title: plot for plot in plots_of(swing("always: x + seen <= 1.9", states=3))}
    (curve,) = plots["x + seen"].curves.values()
    np.testing.assert_allclose(curve.values, np.sin(np.pi * curve.steps) + np.array([[1], [-1]]), atol=1e-4)
    assert curve.steps.size > 500 and 0.5 in curve.steps
    assert "x (m)" in plots and not plots["y"].curves  # x is the same in every state, and yet it moves


def test_the_action_is_a_staircase_over_time_and_the_instant_is_marked_where_it_is():
    execution = swing(states=3)
    (stairs,) = drawn(execution, "y", "polyline")
    steps, heights = zip(*(map(float, corner.split(",")) for corner in stairs.get("points").split()), strict=True)
    assert steps == (0, 1, 1, 2, 2, 2) and heights[0] == heights[1] == heights[4] < heights[2] == heights[3]
    line, ring = drawn(execution, "x (m)", "instant")
    assert float(line.get("x1")[:-1]) == pytest.approx(100 * (0.5 + 0.04) / 2.08, abs=0.01)
    assert float(ring.get("cy")) < float(drawn(execution, "x (m)", "threshold")[-1].get("y1"))
    assert {"time (s)", "6"} <= {node.text for node in drawn(execution, "y", "text")}
    assert execution.marked == set() and Panel(execution).opens_at == 0


def test_a_change_at_the_end_of_a_period_is_a_jump():
    execution = of_one_variable("1", [0, 1, 1.5, 1.5], "transition: next(x) == min(flowed(x), 1.5)\n")
    (curve,), (jumps,) = (drawn(execution, "x", kind) for kind in ("curve", "jump"))
    assert re.findall(r"M(\S+)", curve.get("d")) == ["0", "2"] and re.findall(r"M(\S+)", jumps.get("d")) == ["2", "3"]


def test_a_curve_stops_where_the_solution_does():
    execution = of_one_variable("-1 / x", [1, 1])  # x = √(1 − 2 time)
    (curve,) = plots_of(execution)[0].curves.values()
    early = curve.steps < 0.49
    np.testing.assert_allclose(curve.values[early], np.sqrt(1 - 2 * curve.steps[early]), atol=1e-4)
    assert np.isnan(curve.values[curve.steps > 0.51]).all()
    assert not any("nan" in figure.drawing for figure in Panel(execution).figures)


def test_a_long_execution_keeps_its_swings_in_a_small_drawing():
    execution = swing(states=3000, instant=None, bad_states=(2999,))
    (curve,) = drawn(execution, "x (m)", "curve")
    assert np.ptp([float(height) for height in re.findall(r" ([\d.]+)", curve.get("d"))]) > 75
    assert len(curve.get("d")) < 40_000


def test_the_instant_is_explained_with_what_moves_there_and_what_is_held():
    ((line,),) = (clause.lines for clause in explain_instant(swing("always: x + seen <= 1.9")))
    assert (line.holds, line.filled, line.note) == (False, "2 ≤ 1.9", "where x = 1 m, seen = 1")


def test_a_table_has_the_time_and_a_row_for_the_instant():
    heading, *rows = csv.reader(io.StringIO(trace_csv(swing())))
    assert heading == ["step number", "elapsed time (s)", "x (m)", "v (m/s)", "y", "is marked", "starts loop"]
    assert [(row[0], row[5]) for row in rows] == [("0", "0"), ("", "1"), ("1", "0")]
    assert list(map(float, rows[1][1:5])) == [np.pi / 2, 1, 0, 1]


def test_among_the_episodes_the_counterexample_is_a_curve_that_ends_where_it_fails():
    execution = swing()
    reach = Reach(("x", "v"), (np.array([[0.0, 1], [0, -1]]),), lengths=(2,), failed=(False,))
    data = ReachView(reach, execution.problem, execution.trace).data()
    path = data["paths"][-1]
    assert data["clock"] == {"period": np.pi, "unit": "s"} and path["steps"][-1] == 0.5
    np.testing.assert_allclose(path["values"][0], np.sin(np.pi * np.array(path["steps"])), atol=1e-3)


def test_an_instant_at_the_very_end_of_a_period_is_told_from_the_next_state():
    execution = swing()
    late = replace(execution.trace, instant=replace(execution.trace.instant, time=np.pi))
    assert "at time 3.14159 s, just before step 1." in Panel(replace(execution, trace=late)).story()


def test_the_terminal_json_and_junit_name_the_instant(cases):
    result = Verifier(spec_with("always: x <= 0.9, horizon: 2"), cases / "identity.onnx").verify()
    assert result.summary == "An execution breaks it at time 1.571 s, between steps 0 and 1, where x = 1 m."
    lines = [line.printed.strip() for line in result_lines(result, "claim", 100)]
    assert [line.split()[:2] for line in lines if "✕" in line] == [["1.571", "1"]]
    assert lines[-1] == "At time 1.571 s, between steps 0 and 1: x <= 0.9 is false: 1 m ≤ 0.9"
    assert any("Meanwhile x changes at the rate v; v changes at the rate pull." in line for line in lines)
    assert result.summary in junit_report([result])
    stored = result_from_json(json.loads(json.dumps(as_json(result)))).trace
    assert (stored.period, stored.instant.after) == (np.pi, 0) and stored.instant.time == pytest.approx(np.pi / 2, 1e-4)


def test_every_page_and_download_of_a_run_opens(signed_in, finished_run):
    claim = "always: ['x <= 0.9', 'suppose(y, v=v + 1) >= y'], horizon: 2"
    run = finished_run(f"{SPRING}  claim: {{{claim}}}\n", "identity.onnx", "claim")
    page = signed_in.get(run.get_absolute_url()).text
    assert "At time 1.571 s, between steps 0 and 1" in page and "x changes at the rate v" in page
    for kind, part in {
        "svg": 'class="curve"',
        "csv": "elapsed time",
        "json": '"instant"',
        "py": "MARKED = [0]",
    }.items():
        assert part in signed_in.get(reverse("run-trace", args=[run.pk, "counterexample", kind])).text
    for kind in ("html", "csv", "json"):
        assert "between steps 0 and 1" in signed_in.get(reverse("run-export", args=[run.pk, kind])).text
    changed = json.dumps({"step": 0, "state": {"x": [1.5], "v": [0.25]}})
    answer = signed_in.post(reverse("run-ask", args=[run.pk, "counterexample"]), changed, "application/json").json()
    assert "1.5 m ≤ 0.9" in answer["html"] and "0.25" in answer["html"] and "state alone" in answer["html"]


def test_what_mattered_puts_the_steps_that_the_rates_imply_in_words(cases):
    text = (
        "state: {x: {inputs: 0, range: [0, 9]}}\noutputs: {y: 0}\ninitial: x == 1\nflow: {period: 1, rates: {x: 1}}\n"
    )
    spec = spec_with("always: x <= 3, horizon: 2, at_steps: true", f"{text}properties:\n")
    result = Verifier(spec, cases / "identity.onnx").verify(explain=True)
    assert result.relevance.needed == ("x == 1", "next(x) is where its rate leads")
    assert result.summary.endswith("It says nothing of the instants between the states.")

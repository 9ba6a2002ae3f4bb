import base64
import struct
import zlib
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from tests.viewer import worked
from whirlweb.core.report.drawing import heatmap
from whirlweb.core.report.trace.diagram import MOST_CELLS, draw_diagram
from whirlweb.core.report.trace.plots import draw_plots
from whirlweb.core.spec.document import parse_spec, read_spec


def columns(case):
    return worked.parsed(draw_diagram(worked.execution(case)).states).findall("g[@class='state']")


def window_cells(column):
    """Each coloured cell's number, with its colour and whether it is outlined."""
    return {
        label.text: (box.get("fill"), box.get("stroke") is not None)
        for box, label in pairwise(column)
        if box.tag == "rect" and box.get("fill", "").startswith("#")
    }


def one_variable(entry, states, inputs):
    spec = parse_spec(f"whirl: 1\nstate:\n  x: {entry}\noutputs: {{y: 0}}\nproperties:\n  p: {{always: y < 0}}\n")
    trace = worked.trace([{"x": x, "y": 1.0} for x in states], bad_states=(len(states) - 1,))
    return worked.violated(spec, worked.shape(inputs, 1), "p", trace)


def test_an_observation_keeps_its_colour_as_it_slides_and_only_the_newest_is_outlined():
    first, second, third = map(window_cells, columns(worked.delays(100, 110, 150, 200)))
    assert first["110"][0] == second["110"][0] != second["150"][0] == third["150"][0]
    assert [outlined for _, outlined in second.values()] == [False, True]


def test_only_the_bad_states_are_framed_and_they_say_so_in_words():
    drawn = columns(worked.counter("arrives_within_five", range(6), bad_states=(1, 2)))
    framed = [column.find("rect[@class='frame']") is not None for column in drawn]
    assert framed == [False, True, True, False, False, False]
    assert ["✕ waiting" in worked.texts(column) for column in drawn] == framed


def test_a_lasso_has_an_arrow_from_its_last_state_to_the_start_of_its_loop():
    diagram = draw_diagram(worked.execution(worked.counter("loop_of_four", [9, 0, 1, 2, 3], loop_start=1)))
    picture = worked.parsed(diagram.states)
    arrow, head = picture.findall("path")
    source, target = (float(path.get("d")[1:].split()[0]) for path in (arrow, head))
    assert (source // (diagram.width / 5), target // (diagram.width / 5)) == (4, 1)
    assert "back to step 1" in worked.texts(picture)


def test_the_arrows_label_is_not_cut_off_at_the_last_state():
    diagram = draw_diagram(worked.execution(worked.counter("never_answered", range(30), loop_start=29)))
    [label] = worked.parsed(diagram.states).findall("text")
    assert float(label.get("x")) + 3.5 * len(label.text) <= diagram.width


def test_names_carry_their_units():
    labels = worked.texts(worked.parsed(draw_diagram(worked.execution(worked.delays(100, 200))).labels))
    assert {"delay (ms)", "rate (Mbps)"} <= set(labels)


def test_what_the_policy_observes_is_drawn_beside_the_state_behind_it(cases):
    trace = worked.trace([{"plant": [11, 90], "noise": 0.05, "action": 0.3}])
    [column] = columns(
        worked.violated(read_spec(cases / "observed.yaml"), worked.shape(3, 3), "stays_below_2_3", trace)
    )
    assert worked.texts(column)[2:] == ["0.5", "−0.2", "0.05", "11", "90", "0.05", "0.3"]


def test_in_a_lasso_an_observation_comes_round_again_in_its_colour():
    case = worked.delays(100, 110, 150, 110)
    lasso = replace(case, result=replace(case.result, trace=replace(case.result.trace, loop_start=1)))
    first, _, last = map(window_cells, columns(lasso))
    assert first["110"][0] == last["110"][0] != last["150"][0]


def test_an_image_that_several_variables_make_up_is_drawn_once_with_their_names():
    halves = "".join(f'  {name}: {{inputs: ":, {at}", range: [0, 1]}}\n' for name, at in [("a", ":10"), ("b", "10:")])
    spec = parse_spec(
        f"whirl: 1\ninput_shape: [20, 30]\nstate:\n{halves}outputs: {{y: 0}}\nproperties: {{p: {{always: y < 0}}}}"
    )
    trace = worked.trace([{"a": np.ones((20, 10)), "b": np.zeros((20, 20)), "y": 1.0}])
    [column] = columns(worked.violated(spec, worked.shape(600, 1), "p", trace))
    [image] = column.findall("image")
    widths = {box.findtext("title"): float(box.get("width")) for box in column.findall("rect[title]")}
    assert widths == pytest.approx({"a": float(image.get("width")) / 3, "b": float(image.get("width")) * 2 / 3})


def test_an_image_like_input_is_a_heat_map_with_a_pixel_for_each_cell():
    image = np.zeros((6, 10))
    image[2, 7] = 1
    [column] = columns(one_variable('{inputs: ":", shape: [6, 10], range: [0, 1]}', [image], 60))
    png = base64.b64decode(column.find("image").get("href").partition(",")[2])
    assert struct.unpack(">II", png[16:24]) == (10, 6)
    lines = np.frombuffer(zlib.decompress(png[png.index(b"IDAT") + 4 :]), np.uint8).reshape(6, -1)
    opacity = lines[:, 1:].reshape(6, 10, 4)[..., 3]
    assert np.argwhere(opacity > opacity.min()).tolist() == [[2, 7]]


@pytest.mark.parametrize("size", [25, 128, 129, 1000, 2481])
def test_a_long_vector_wraps_without_losing_a_cell(size):
    rows, across = heatmap.plane((size,))
    assert (rows - 1) * across < size <= rows * across


def test_a_very_long_trace_keeps_every_state_and_drops_only_old_slots():
    stream = np.arange(1020.0)
    windows = [stream[step : step + 20] for step in range(1000)]
    case = one_variable('{inputs: ":", window: true, range: [0, 2000]}', windows, 20)
    drawn = columns(case)
    assert len(drawn) == 1000
    assert sum(len(window_cells(column)) for column in drawn) <= MOST_CELLS
    assert window_cells(drawn[500])["519"][1]


def test_the_threshold_lies_between_the_last_good_value_and_the_first_bad_one():
    figure = draw_plots(worked.execution(worked.counter("deep_violation", range(8), bad_states=(7,))))[0]
    picture = worked.parsed(figure.drawing)
    heights = [float(dot.get("cy")) for dot in picture.iter("circle")]
    [level] = (float(line.get("y1")) for line in picture.findall("line[@class='threshold'][@x2='100%']"))
    assert figure.title == "x"
    assert level == pytest.approx((heights[6] + heights[7]) / 2, abs=0.02)
    assert "threshold 6.5" in worked.texts(picture)


@pytest.mark.parametrize("xs", [[0, 0], [1e-300, 2e-300], [1e15, 1e15 + 2], [-1e300, 1e300], [5]])
def test_flat_tiny_and_huge_values_can_be_plotted(xs):
    for figure in draw_plots(worked.execution(worked.counter("deep_violation", xs))):
        assert "nan" not in figure.drawing
        assert "inf" not in figure.drawing

import numpy as np
import pytest
from django.core.files.base import ContentFile

from networks.services import local_path
from verification.editor.jobs.reading import network_shape
from verification.editor.workspace import analyse

EMPTY = "whirl: 1\noutputs: {y: 0}\n"


def variables(editor):
    return {each.name: each for each in analyse(editor.text, editor.spec.network).system.variables}


def test_selected_cells_get_a_name_a_range_and_a_direction(edit):
    editor = edit(EMPTY, "inputs").press("select:0-1")
    assert "3 of 3 without a name" in editor.shown
    naming = {"name": "round trip", "low": "−1", "high": "1/2", "unit": "ms", "window": "first"}
    editor.press("name-cells", {f"naming-{key}": value for key, value in naming.items()})
    variable = variables(editor)["round_trip"]
    assert (variable.inputs.tolist(), variable.window, variable.unit) == ([1, 0], True, "ms")
    assert (variable.low[0], variable.high[0]) == (-1, 0.5)
    assert "1 of 3 without a name" in editor.shown
    editor.change({"layout-other_inputs": "0.25", "state-0-window": "last"})
    assert variables(editor)["round_trip"].inputs.tolist() == [0, 1]
    assert not analyse(editor.text, editor.spec.network).faults


@pytest.mark.parametrize(
    ("order", "newest", "expected"),
    [
        ("interleaved", "last", [[0, 2, 4], [1, 3, 5]]),
        ("interleaved", "first", [[4, 2, 0], [5, 3, 1]]),
        ("blocks", "last", [[0, 1, 2], [3, 4, 5]]),
        ("blocks", "first", [[2, 1, 0], [5, 4, 3]]),
    ],
)
def test_one_step_fills_in_a_history(edit, two_tensors, order, newest, expected):
    editor = edit(EMPTY, "inputs", network=two_tensors)
    editor.press("fill-history", {"history-steps": "3", "history-order": order, "history-newest": newest})
    assert [each.inputs.tolist() for each in variables(editor).values()] == expected
    assert all(each.window for each in variables(editor).values())
    assert "Give 2 variables their lowest and highest value." in editor.shown


def test_a_history_that_does_not_fit_says_so_and_keeps_what_was_typed(edit):
    editor = edit(EMPTY, "inputs").press("fill-history", {"history-steps": "2", "history-names": "a, b"})
    assert "3 cells do not divide by 2" in editor.shown
    assert editor.form.fields["history-names"] == "a, b"
    assert editor.text == EMPTY


def test_cells_of_one_tensor_among_several_are_indexed_within_it(edit, two_tensors):
    editor = edit(EMPTY, "inputs", network=two_tensors).press("select:3-4").press("name-cells", {"naming-name": "x"})
    assert editor.tree["state"]["x"] | {"range": None} == {"inputs": "1:3", "tensor": "goal", "range": None}
    assert variables(editor)["x"].inputs.tolist() == [3, 4]


def test_another_shape_for_the_input_leaves_each_name_on_its_cells(edit, two_tensors):
    text = EMPTY + 'state:\n  a: {inputs: "0::3", range: [0, 1]}\n  b: {inputs: ":", tensor: goal, range: [0, 1]}\n'
    editor = edit(text.replace("0::3", "1::-1"), "inputs", network=two_tensors).change({"layout-input_shape": "2 × 3"})
    assert editor.tree["input_shape"] == ["2", "3"]
    assert {name: each.inputs.tolist() for name, each in variables(editor).items()} == {"a": [1, 0], "b": [2, 3, 4, 5]}
    assert "must multiply to 6" in editor.change({"layout-input_shape": "4, 2"}).shown


def test_an_output_may_come_from_a_second_tensor(edit, two_tensors):
    editor = edit(EMPTY, "outputs", network=two_tensors).press("select:2").press("name-cells", {"naming-name": "worth"})
    assert editor.tree["outputs"]["worth"] == {"index": "0", "tensor": "value"}
    editor.change({"output-0-scale": "10"})
    assert editor.tree["outputs"]["y"] == {"index": "0", "scale": "10"}
    assert editor.change({"output-0-scale": ""}).tree["outputs"]["y"] == "0"


def test_renaming_a_variable_follows_it_everywhere(edit, cases):
    editor = edit("units.yaml", "inputs").change({"state-0-name": "lag"})
    assert editor.text == (cases / "units.yaml").read_text().replace("delay:", "lag:").replace("delay ==", "lag ==")


@pytest.mark.parametrize(
    ("field", "value", "message"),
    [
        ("name", "rate", "There is already something called rate."),
        ("name", "<b>", "A name has only letters"),
        ("name", "", "Give it a name."),
        ("low", "0,5", "Write decimals with a point"),
        ("inputs", "1;2", "An index looks like"),
    ],
)
def test_a_value_that_is_refused_stays_in_its_field_and_out_of_the_spec(edit, cases, field, value, message):
    editor = edit("units.yaml", "inputs").change({f"state-0-{field}": value})
    assert message in editor.shown
    assert editor.form.fields[f"state-0-{field}"] == value
    assert editor.text == (cases / "units.yaml").read_text()
    assert "Mend the marked field first" in editor.press("verify").shown


def test_cells_can_be_computed_from_hidden_variables(edit):
    editor = edit(EMPTY, "inputs").press("add-hidden").change({"state-0-low": "0", "state-0-high": "1"})
    editor.press("select:0-2").press("compute-cells").change({"observe-0-value": "cos(hidden)"})
    assert editor.tree["observe"] == {"computed": {"inputs": ":", "value": "cos(hidden)"}}
    assert not analyse(editor.text, editor.spec.network).faults


def recording():
    """The first two inputs are a window, newest first."""
    generator = np.random.default_rng(0)
    delay, load = generator.uniform(0, 1, 201), generator.uniform(20, 30, 200)
    rows = "".join(f"{new};{old};{other}\r\n" for new, old, other in zip(delay[1:], delay, load, strict=False))
    return ContentFile(("delay_0;delay_1;CPU load\r\n" + rows).encode("utf-8-sig"), "run.csv")


def test_a_recording_proposes_ranges_and_windows(edit):
    editor = edit(EMPTY, "inputs").post({"action": "read-recording", "recording": recording()})
    assert "Proposed from 200 rows of run.csv" in editor.shown
    assert editor.text == EMPTY
    window, load = variables(editor.press("accept-all")).values()
    assert (window.inputs.tolist(), window.window) == ([1, 0], True)
    assert load.name.lower() == "cpu_load"
    assert 15 <= load.low <= 20.1 and 29.9 <= load.high <= 35


def test_a_proposed_range_is_in_the_users_units(edit):
    editor = edit("units.yaml", "inputs").post({"action": "read-recording", "recording": recording()}).press("accept-0")
    delay = variables(editor)["delay"]  # the network sees delay / 100 - 1
    assert 80 <= delay.low[0] <= 101 and 199 <= delay.high[0] <= 220


def test_a_recording_may_hold_one_tensor_of_several(edit, two_tensors):
    file = ContentFile(b"a,b,c,d\n1,20,300,4000\n3,10,200,2000\n2,30,100,3000\n", "goal.csv")
    editor = edit(EMPTY, "inputs", network=two_tensors).post({"action": "read-recording", "recording": file})
    assert "3 rows of goal.csv, for goal" in editor.shown
    found = variables(editor.press("accept-all"))
    assert {name: int(each.inputs) for name, each in found.items()} == {"a": 2, "b": 3, "c": 4, "d": 5}
    assert 1000 < found["d"].low <= 2000


def test_a_recording_of_the_wrong_width_is_refused(edit):
    editor = edit(EMPTY, "inputs").post({"action": "read-recording", "recording": ContentFile(b"1,2\n3,4\n", "a.csv")})
    assert "a.csv" in editor.shown and "Proposed from" not in editor.shown


@pytest.mark.parametrize("output", ["action", "value", "joined"])
def test_the_editor_sees_the_shape_that_a_run_will_see(upload, two_tensors, output):
    network = upload(two_tensors)
    assert analyse(f"output_tensor: {output}", network).shape == network_shape(local_path(network), output, ())

"""Which column of a recording gives which variable its range."""

import pytest
from django.core.files.base import ContentFile

SPEC = """\
state:
  x: {inputs: 0, range: [0, 1]}
  v: {inputs: 1, range: [0, 1]}
  theta: {inputs: 2, range: [0, 1]}
outputs: {y: 0}
"""
UNCHANGED = ["0", "1"]


def read(editor, header):
    """Column n, counted from 1, goes from n to 10 n."""
    columns = range(1, header.count(",") + 2)
    rows = "".join(",".join(str(factor * n) for n in columns) + "\n" for factor in (1, 10, 5))
    return editor.post({"action": "read-recording", "recording": ContentFile(f"{header}\n{rows}".encode(), "a.csv")})


def columns_used(editor):
    ranges = [entry["range"] for entry in editor.press("accept-all").tree["state"].values()]
    return [None if ends == UNCHANGED else int(ends[0]) for ends in ranges]


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("theta,x,v", [2, 3, 1]),
        ("Theta (rad),obs_x,V [m/s]", [2, 3, 1]),
        ("step,v,loss,theta,energy,x", [6, 2, 4]),
        ("theta,x", [2, None, 1]),
        ("a,b,c", [1, 2, 3]),
        ("x,speed,angle", [1, 2, 3]),
        ("theta,position,speed", [None, None, 1]),
        ("X,x,theta", [2, None, 3]),
    ],
)
def test_columns_go_by_name_and_by_position_only_where_no_name_disagrees(edit, header, columns):
    assert columns_used(read(edit(SPEC, "inputs"), header)) == columns


def test_an_array_takes_its_elements_and_a_hidden_variable_its_column(edit):
    text = "state:\n  d: {inputs: ':2', range: [0, 1]}\n  d2: {inputs: 2, range: [0, 1]}\n  wind: {range: [0, 1]}\n"
    editor = read(edit(text, "inputs"), "d2,d[0],d[1],wind").press("accept-all")
    assert [entry["range"] for entry in editor.tree["state"].values()] == [["2", "30"], ["1", "10"], ["4", "40"]]


def test_a_choice_of_column_does_not_outlast_its_file(edit):
    editor = read(edit(SPEC, "inputs"), "a,b,c").change({"column_of_x": "column-2"})
    assert columns_used(read(editor, "theta,x,v")) == [2, 3, 1]

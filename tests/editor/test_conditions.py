import itertools

import numpy as np
import pytest

from verification.editor.parts.rows import Row, read_row, write_row
from whirlweb.core.spec.expressions.evaluate import evaluate

SYSTEM = """\
whirl: 1
parameters: {top: 1}
state:
  x: {inputs: ":", window: true, range: [0, 2]}
  n: {range: [0, 2]}
outputs: {y: 0}
define:
  low: x <= top
"""


def with_property(lines):
    return SYSTEM + "properties:\n  p:\n" + "".join(f"    {line}\n" for line in lines)


def truth_table(analysis, key="conditions"):
    problem = analysis.problem("p")
    conditions = problem.property.conditions if key == "conditions" else getattr(problem.system, key)
    states = [{"x": np.array(x), "n": n, "y": 0} for *x, n in itertools.product(range(3), repeat=4)]
    return [all(evaluate(condition, state).all() for condition in conditions) for state in states]


@pytest.mark.parametrize(
    ("text", "row"),
    [
        ("0 <= x <= top + 1", Row("x", "", "between", "0", "top + 1")),
        ("abs(x[-1]) <= 0.5", Row("x", "[-1]", "within", "0.5")),
        ("any(x > 1)", Row("x", "any", ">", "1")),
        ("mean(x[1:]) != n", Row("x", "mean[1:]", "!=", "n")),
        ("next(x)[-1] == (1 if n > 0 else 2)", Row("next(x)", "[-1]", "==", "1 if n > 0 else 2")),
        ("not all(low)", Row("low", "", "fails", says_all=True)),
    ],
)
def test_a_simple_condition_is_a_row_and_back(analysed, text, row):
    terms = analysed(SYSTEM).terms
    assert read_row(text, terms, splits=True) == row
    assert write_row(row, terms, splits=True) == text


@pytest.mark.parametrize("text", ["not low", "x + 1 <= 2", "0 < n <= 1", "not n > 1", "any(low)", "x[argmax(x)] > 0"])
def test_what_a_row_cannot_say_exactly_stays_an_expression(analysed, text):
    assert read_row(text, analysed(SYSTEM).terms, splits=True) is None


def test_every_element_still_means_every_element_after_and_becomes_or(edit, analysed):
    editor = edit(with_property(["assume: [x <= 0, x * 2 >= 4]", "always: n >= 0"]), "properties").press(
        "toggle-assume"
    )
    expected = [set(x) in ({0}, {2}) for *x, _ in itertools.product(range(3), repeat=4)]
    assert truth_table(analysed(editor.text), "assume") == expected


@pytest.mark.parametrize("claim", ["[low, n > 0]", "x <= 0 or x >= 2", "x[0] > 0 and (n > 1 or any(x < 1))"])
@pytest.mark.parametrize("form", ["never", "repeatedly"])
def test_another_form_keeps_the_condition(edit, analysed, claim, form):
    text = with_property([f"always: {claim}"])
    editor = edit(text, "properties").change({"property-form": form})
    assert analysed(editor.text).problem("p").property.form == form
    assert truth_table(analysed(editor.text)) == truth_table(analysed(text))


def test_rows_are_added_grouped_and_removed(edit):
    editor = edit(SYSTEM, "environment").press("add-initial")
    assert "Fill in the value." in editor.shown
    editor.change({"initial-0-value": "0"}).press("add-initial")
    editor.change({"initial-1-subject": "n", "initial-1-value": "1"}).press("branch-initial-1")
    editor.change({"initial-1-1-elements": "[-1]", "initial-1-1-comparison": "between"})
    editor.change({"initial-1-1-value": "0", "initial-1-1-upper": "top"})
    assert editor.tree["initial"] == ["x == 0", "n == 1 or 0 <= x[-1] <= top"]
    assert editor.press("remove-initial-1-0").press("remove-initial-0").tree["initial"] == ["0 <= x[-1] <= top"]
    assert editor.press("remove-initial-0").text == SYSTEM


@pytest.mark.parametrize("written", ["terminal: n >= 1", "terminal: n >= 1 and n <= 2"])
def test_an_expression_stays_one_field_while_it_is_typed(edit, written):
    editor = edit(f"{SYSTEM}{written}\n", "environment").press("text-terminal-0")
    fields = set(editor.form.fields)
    for typed, message in [
        ("n > 1 and", "It ends too soon"),
        ("n > 1 and tap > 0", "Unknown name 'tap'. Did you mean 'top'?"),
        ("n > 1 and top > 0", "as rows"),
    ]:
        assert message in editor.change({"terminal-0-text": typed}).shown
        assert (set(editor.form.fields), editor.form.fields["terminal-0-text"]) == (fields, typed)
    assert "terminal-0-text" not in editor.press("rows-terminal-0").form.fields


def test_every_fault_is_reported_and_none_that_only_follows_from_another(analysed):
    text = with_property(["assume: [low, z > 1]", "always: y < ..."]).replace("[0, 2]}\nout", "[3, 2]}\nout")
    analysis = analysed(text.replace("top: 1", "top: one"))
    assert {fault.path: fault.line for fault in analysis.faults} == {
        ("parameters", "top"): 2,
        ("state", "n", "range"): 5,
        ("properties", "p", "assume", 1): 11,
        ("properties", "p", "always"): 12,
    }
    assert analysis.problem("p") is None


def test_the_page_says_what_the_environment_chooses(edit):
    editor = edit(SYSTEM, "environment")
    assert "freely chooses the newest x, and n" in editor.shown
    editor.press("add-transition").change({"transition-0-value": "n"})
    assert editor.tree["transition"] == "next(x)[-1] == n"
    assert "freely chooses n:" in editor.shown

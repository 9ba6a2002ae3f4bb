"""Whatever is typed and pressed, the forms can go on showing the spec."""

import random

import pytest

TYPED = ["", "0", "-1.5", "3", "1e999", "[1, 2]", "[]", "x", "bits", "a b", "a: b", "1, 2", "::-1", "null", "...", "'#"]
TYPED += ["x > 1 and y", "not x", "next(x)", "1 if x else 2", "lambda: 0", "≤", "{a}", "*x", "x[", "True", "µ", "min"]
KEPT = ("csrfmiddlewaretoken", "version", "shared", "base", "set_aside", "selection", "observed")
LEAVING = ("verify", "verify-all", "compare", "discard", "save")


@pytest.mark.parametrize(
    ("case", "tab"),
    [("observed", "inputs"), ("window", "outputs"), ("window", "environment"), ("units", "properties")],
)
def test_random_edits_never_break_the_editor(edit, case, tab):
    chance = random.Random(0)
    editor = edit(f"{case}.yaml", tab)
    for _ in range(12):
        form = editor.form
        names = [name for name in form.fields if name not in KEPT and not name.startswith("run-")]
        values = {
            name: chance.choice(form.options.get(name, TYPED)) for name in chance.sample(names, min(2, len(names)))
        }
        actions = [*sorted(form.buttons.difference(LEAVING)), "select:0-1", "select:2", "irrelevant:1"]
        values |= {"action": chance.choice(actions)} if chance.random() < 0.6 else {}
        editor.post(values)
        assert "cannot show this spec" not in editor.shown and "cannot change safely" not in editor.shown, values


X = 'state: {x: {inputs: ":", range: [0, 1]}}\n'
NESTED, LONG = "(x > 0 and " * 150 + "x > 0" + ")" * 150, "x < " + "1 + " * 2000 + "1"
ODD = {
    "empty keys": "state:\nparameters:\ndefine:\nassume:\nother_inputs:\nproperties: {p: {parameters: , assume: }}\n",
    "no claim": X
    + "properties: {p: {always: []}, q: {whenever: 'x[0] > 0'}, r: {never: 'x[0] > 0', always: 'x > 0'}}\n",
    "one name twice": X + "parameters: {x: 1}\noutputs: {x: {}}\ndefine: {x: 2}\nproperties: {p: {always: x > 0}}\n",
    "no names": "state: {a b: {range: 3}, if: {range: [1]}}\nparameters: {1: x}\nproperties: {'a/b?': {never: 1}}\n",
    "cells twice": X + "observe: {o: {inputs: 0, value: o}, far: {inputs: 9, value: 1}}\noutputs: {y: 7}\n",
    "a circle": X + "define: {a: b, b: a, c: [c, 1]}\nproperties: {p: {always: a, abstract: [a, 'x[9]'], within: 0}}\n",
    "a bad search": X + "properties: {p: {always: x < a, search: {parameter: b, between: 3, precision: 0}}}\n",
    "another shape": X + "input_shape: [2, 2]\nassume: [true, 'x # y', '1e999 > x', '']\n",
    "a bad flow": X + "flow: {period: x, rates: {x: [1, 2], a b: flowed(x)}}\nproperties: {p: {always: x == 1}}\n",
    "another tensor": X + "outputs: {y: {tensor: nowhere}}\n",
    "deep": X + f"properties: {{p: {{always: {NESTED}, assume: {LONG}}}}}\n",
}


@pytest.mark.parametrize("name", ODD)
def test_a_spec_that_makes_no_sense_is_shown_with_its_faults_and_left_as_it_is(edit, name):
    editor = edit(ODD[name], "yaml")
    assert "notice" in editor.client.get(editor.spec.get_absolute_url()).text
    for tab in ("inputs", "outputs", "environment", "properties"):
        assert "cannot be verified yet" in editor.open(tab).press("verify-all").shown
    assert editor.text == ODD[name]

"""Every case passes through the forms and back with the same meaning."""

from copy import deepcopy
from dataclasses import fields, is_dataclass
from pathlib import Path

import numpy as np
import pytest

from networks.models import StoredNetwork
from verification.editor.editing import TABS
from verification.editor.tabs.base import Screen
from verification.editor.text.yaml_text import rewrite
from whirlweb.core.policies.description import Candidate, Description
from whirlweb.core.spec.expressions.syntax import Expr

# The shape of each network's input and the size of its output, and of those beside it, so that no file is needed.
SHAPES = {
    "attitude": ((6,), 3),
    "aurora": ((30,), 1),
    "balancing": ((4,), 1),
    "cartpole": ((4,), 2),
    "counter": ((1,), 1),
    "cruise": ((5,), 1),
    "deeprm": ((2480,), 6),
    "double_pendulum": ((4,), 2),
    "learned_plant": ((1,), 1, {"plant": ((2,), 1)}),
    "more_loss": ((30,), 1),
    "mountain_car": ((2,), 3),
    "mountain_car_continuous": ((2,), 1),
    "nav_set": ((4,), 2),
    "nudged": ((3,), 1, {"other": ((3,), 1)}),
    "observed": ((3,), 3),
    "pendulum": ((2,), 1),
    "pensieve": ((6, 8), 6),
    "same_action": ((2,), 3, {"other": ((2,), 3)}),
    "settling": ((1,), 1),
    "swing_up": ((3,), 1),
    "toy": ((2,), 1),
    "units": ((3,), 3),
    "vcas": ((3,), 9, {f"after_{advisory}": ((3,), 9) for advisory in range(1, 9)}),
    "window": ((3,), 3),
}
CASES = sorted(path.stem for path in (Path(__file__).parents[1] / "cases").glob("*.yaml"))
NETWORK = StoredNetwork(
    description=Description("ONNX", "", 0, (Candidate("output", (1,), False, "", (), (), (), 0, 0, True),)).as_json()
)


def meaning(value):
    """Everything about a bound property but how it was spelt."""
    if is_dataclass(value):
        skipped = ("text", "place") if isinstance(value, Expr) else ()
        return {field.name: meaning(getattr(value, field.name)) for field in fields(value) if field.name not in skipped}
    if isinstance(value, dict):
        return {key: meaning(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [meaning(item) for item in value]
    return (value.shape, value.tobytes()) if isinstance(value, np.ndarray) else value


def meanings(analysis):
    assert not analysis.faults
    return {name: meaning(analysis.problem(name)) for name in analysis.spec.property_names}


def written_again(analysis):
    """The text after each field of each form has been written back, as if the user had typed it."""
    tree = deepcopy(analysis.tree)
    screens = [(slug, None) for slug in ("inputs", "outputs", "environment")]
    for slug, name in screens + [("properties", name) for name in analysis.spec.property_names]:
        tab = TABS[slug](analysis, Screen(property_name=name), NETWORK)
        for part in tab.parts:
            part.data, part.is_bound = {part.add_prefix(key): value for key, value in part.initial.items()}, True
            part.changed_data = list(part.fields)
            assert part.edits.keys() == part.fields.keys(), part.errors
        tab.apply(tree)
    return rewrite(analysis.text, tree)


@pytest.mark.parametrize("case", CASES)
def test_writing_every_field_back_keeps_the_meaning_and_the_comments(case, cases, analysed):
    text = (cases / f"{case}.yaml").read_text()
    before = analysed(text, *SHAPES[case])
    after = analysed(written_again(before), *SHAPES[case])
    assert meanings(after) == meanings(before)
    assert [line for line in after.text.splitlines() if "#" in line] == [
        line for line in text.splitlines() if "#" in line
    ]


def test_the_comparison_notices_a_changed_meaning(cases, analysed):
    text = (cases / "aurora.yaml").read_text()
    changed = text.replace("2 <= sending_ratio", "2 < sending_ratio")
    assert meanings(analysed(changed, *SHAPES["aurora"])) != meanings(analysed(text, *SHAPES["aurora"]))

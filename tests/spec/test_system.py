import numpy as np
import pytest

from tests.spec.helpers import STATE, SYSTEM, bind, refusal, shape, texts
from whirlweb.core.spec.document import spec_from_mapping
from whirlweb.core.spec.expressions.evaluate import evaluate
from whirlweb.core.spec.model import NetworkShape

TWO_INPUTS = NetworkShape(
    inputs={"image": (2, 2), "mask": (3,)},
    output="out",
    tensors={"out": (1, 3), "action": (1,)},
    integer_tensors=frozenset({"action"}),
    unused_inputs={"memory": (2,)},
)


def variable(network=None, **entry):
    state = {"v": {"range": [0, 1], **entry}}
    return bind({"always": "True"}, network, state=state, other_inputs=0).system.variables[0]


@pytest.mark.parametrize(
    ("index", "inputs", "positions"),
    [
        (3, (6,), 3),
        (-1, (6,), 5),
        ("0::3", (6,), [0, 3]),
        ("5::-3", (6,), [5, 2]),
        ([0, 4, 1], (6,), [0, 4, 1]),
        ("[1:3]", (6,), [1, 2]),
        (":p", (6,), [0, 1]),
        ("1, :", (2, 3), [3, 4, 5]),
        (":, 1:", (2, 3), [[1, 2], [4, 5]]),
    ],
)
def test_inputs_are_a_numpy_index(index, inputs, positions):
    assert variable(shape(*inputs), inputs=index).inputs.tolist() == positions


def test_shape_reshapes_inputs_or_sizes_a_hidden_array():
    assert variable(shape(6), inputs=":", shape=[3, -1]).inputs.tolist() == [[0, 1], [2, 3], [4, 5]]
    hidden = variable(shape=4)
    assert (hidden.shape, hidden.inputs) == ((4,), None)


def test_input_shape_gives_another_view_of_the_input():
    state = {"v": {"inputs": ":, 0", "range": [0, 1]}}
    system = bind({"always": "True"}, shape(6), input_shape=[3, 2], state=state, other_inputs="p / 8").system
    assert system.variables[0].inputs.tolist() == [0, 2, 4]
    assert system.other_inputs == 0.25


def test_several_inputs_are_joined_in_file_order_or_indexed_alone():
    assert variable(TWO_INPUTS, inputs="3:5").inputs.tolist() == [3, 4]
    assert variable(TWO_INPUTS, inputs="1:", tensor="mask").inputs.tolist() == [5, 6]
    assert variable(TWO_INPUTS, inputs="1, 0", tensor="image").inputs.tolist() == 2
    assert variable(TWO_INPUTS, inputs=":", tensor="memory").inputs is None
    assert "Did you mean 'mask'?" in refusal(variable, TWO_INPUTS, inputs=0, tensor="masks")


def test_ranges_and_units_broadcast_and_may_use_parameters():
    bound = variable(shape=[2, 3], range=["-p", "table"], scale="1/4", offset=[[1], [2]])
    assert bound.low.tolist() == [[-2] * 3] * 2
    assert bound.high.tolist() == [[5, 7, 9]] * 2
    assert bound.scale.tolist() == [[0.25] * 3] * 2
    assert bound.offset.tolist() == [[1] * 3, [2] * 3]


def test_an_integers_range_shrinks_to_whole_numbers():
    bound = variable(range=[-0.5, "0.1 * 30"], integer=True)
    assert (bound.low, bound.high) == (0, 3)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"range": [2, 1]}, "state.v.range: The range is reversed"),
        ({"range": [0, "inf"]}, "not a finite number"),
        ({"range": [0, ".inf"]}, "must be finite"),
        ({"range": [0, 1, 2]}, "Expected two ends"),
        ({"range": [0, "v"]}, "Only numbers and parameters"),
        ({"range": None}, "'v' needs a 'range'"),
        ({"range": [0.2, 0.8], "integer": True}, "holds no whole number"),
        ({"inputs": ":", "range": [0, [1, 2]]}, "does not fit"),
        ({"inputs": 4}, "state.v.inputs: Index 4 is out of bounds"),
        ({"inputs": [1, 1]}, "covers input 1 twice"),
        ({"inputs": ":", "shape": [3]}, "holds 3 values, but there are 4"),
        ({"inputs": 0, "window": True}, "A window needs several values"),
        ({"window": "maybe"}, "Expected true or false"),
        ({"rnage": [0, 1]}, "Did you mean 'range'?"),
    ],
)
def test_a_bad_variable_is_explained(entry, message):
    assert message in refusal(variable, **entry)


def test_every_input_is_covered_exactly_once():
    assert "Nothing covers inputs 4:9 (5 of 9)" in refusal(bind, None, shape(9))
    twice = refusal(bind, observe={"o": {"inputs": "2:", "value": 0}})
    assert "Both 'w' and 'o' cover inputs 2, 3" in twice


def test_an_observation_is_an_expression_over_the_state():
    observe = {"seen": {"inputs": "4:6", "value": "[half, cos(x)]"}}
    (observation,) = bind(None, shape(6), observe=observe, define={"half": "x / 2"}).system.observations
    assert observation.inputs.tolist() == [4, 5]
    assert evaluate(observation.value, {"x": 1.0}).tolist() == [0.5, np.cos(1.0)]
    for value in ("y", "next(x)"):
        assert "neither outputs nor next" in refusal(bind, None, shape(5), observe={"o": {"inputs": 4, "value": value}})


def test_outputs_have_units_and_may_come_from_any_tensor():
    outputs = {"rate": {"index": "1:", "scale": "p", "offset": [0, 1]}, "act": {"tensor": "action", "index": 0}}
    rate, act = bind(None, TWO_INPUTS, outputs=outputs, other_inputs=0).system.outputs
    assert (rate.tensor, rate.positions.tolist(), rate.integer) == ("out", [1, 2], False)
    assert (rate.scale.tolist(), rate.offset.tolist()) == ([2, 2], [0, 1])
    assert (act.tensor, act.integer) == ("action", True)
    assert "outputs.y: Index 3 is out of bounds" in refusal(bind, outputs={"y": 3})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"define": {"x": 1}}, "'x' is already a variable"),
        ({"outputs": {"p": 0}}, "'p' is already a parameter"),
        ({"define": {"a": "b", "b": 1}}, "defined after it"),
        ({"define": {"a": "a + 1"}}, "in terms of itself"),
        ({"define": {"two words": 1}}, "only letters, digits and underscores"),
        ({"parameters": {"lambda": 1}}, "reserved word"),
        ({"parameters": {"p": "fast"}}, "A parameter is a number or a list"),
        ({"state": {}}, "no variables"),
        ({"whirl": 2}, "reads only 'whirl: 1'"),
        ({"variables": STATE}, "Did you mean 'state'?"),
    ],
)
def test_a_bad_system_is_explained(keys, message):
    assert message in refusal(bind, **keys)


def test_the_system_binds_alone_while_it_is_being_written():
    properties = {"broken": {"always": "nonsense >"}, "own": {"parameters": {"top": 3}, "always": "True"}}
    spec = spec_from_mapping({**SYSTEM, "assume": "x <= top", "properties": properties})
    system = spec.system(shape(9), complete=False)
    assert texts(system.assume) == ["x <= top"]
    assert {name: meaning.shape for name, meaning in spec.meanings(shape(9)).items()}["scores"] == (3,)

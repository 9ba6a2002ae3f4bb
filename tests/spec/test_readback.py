import pytest

from tests.spec.helpers import STATE, bind
from whirlweb.core.spec.readback import read_back


@pytest.mark.parametrize(
    ("prop", "claim"),
    [
        ({"always": "0 <= x <= p"}, "In every state, x is between 0 and p (2)."),
        ({"never": "next(x) > x"}, "There is no step at which the next x is above x."),
        ({"eventually": "y < 0"}, "Sooner or later, y is below 0."),
        ({"eventually": "y < 0", "within": 3}, "At least once in the first 3 states, y is below 0."),
        ({"repeatedly": "y != 0"}, "Again and again, for ever, y is not 0."),
        ({"repeatedly": "y < 0", "within": 3}, "At least once in any 3 states in a row, y is below 0."),
        ({"whenever": "x > 1", "eventually": "y < 0"}, "Whenever x is above 1, then or later y is below 0."),
        ({"always": "y < 0", "horizon": 4}, "In each of the first 4 states, y is below 0."),
        ({"never": "y < 0", "horizon": 1}, "In the first state, it never happens that y is below 0."),
        (
            {"repeatedly": "y < p", "within": "p", "sweep": {"parameter": "p", "from": 1, "to": 3, "step": 1}},
            "At least once in any p states in a row, y is below p.",
        ),
    ],
)
def test_each_form_has_its_sentence(prop, claim):
    assert read_back(bind(prop)).claim == claim


@pytest.mark.parametrize(
    ("condition", "words"),
    [
        ("3 < x", "x is above 3"),
        ("not x < 3", "x is at least 3"),
        ("0 < x <= 1", "x is above 0 and at most 1"),
        ("abs(y - 4) <= 0.5", "y is within 0.5 of 4"),
        ("w[-1] > w[0]", "the newest w is above the oldest w"),
        ("w <= 0.5", "w is at most 0.5 throughout its window"),
        ("any(m > 1)", "some element of m is above 1"),
        ("not all(m > 1)", "it is not so that every element of m is above 1"),
        ("w < 0.1 or w > 0.9", "for each element, w is below 0.1 or w is above 0.9"),
        ("all(w < 0.1) or x > 0", "w is below 0.1 throughout its window or x is above 0"),
        ("x > 0 or y > 0 and n == 1", "x is above 0 or (y is above 0 and n is 1)"),
        ("implies(far, argmax(scores) == 2)", "if gap is at least 5 m then the index of the largest of scores is 2"),
    ],
)
def test_a_condition_is_put_in_words(condition, words):
    state = STATE | {"gap": {"range": [0, 9], "unit": "m"}}
    assert read_back(bind(assume=condition, state=state, define={"far": "gap >= 5"})).assume == (words,)


def test_what_the_environment_chooses_is_named():
    assert read_back(bind()).free == ("x", "the newest w", "m", "n")
    transition = ["y == next(x)", "next(w)[-1] == x", "next(m[0]) == 0", "next(n) >= n"]
    assert read_back(bind(transition=transition)).free == ("part of m", "n (as far as the step conditions allow)")


def test_definitions_that_double_stay_short():
    define = {"d0": "x > 0"} | {f"d{index + 1}": f"d{index} or not d{index}" for index in range(16)}
    assert len(read_back(bind({"never": "d16"}, define=define)).claim) < 2000


def test_the_definitions_between_the_network_and_the_plant_are_spelt_out():
    define = {"right": "argmax(scores) == 1", "force": "1 if right else -1", "far": "x > 2", "unused": "2 * x"}
    words = read_back(bind({"never": "far"}, define=define, transition="next(x) == x + force"))
    assert words.definitions == ("right means argmax(scores) == 1", "force is 1 if right else -1")

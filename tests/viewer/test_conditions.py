import numpy as np
import pytest

from tests.viewer import worked
from whirlweb.core.report.drawing import text
from whirlweb.core.report.trace.explanation import explain
from whirlweb.core.report.trace.panel import Panel
from whirlweb.core.spec.document import read_spec


def lines_at(case, step):
    return [line for clause in Panel(worked.execution(case)).steps()[step].clauses for line in clause.lines]


def test_the_failing_condition_has_its_numbers_and_units_filled_in():
    [line] = lines_at(worked.delays(100, 100, 200, 200), 2)
    assert (line.written, line.holds, line.filled) == ("rate <= 121", False, "140 Mbps ≤ 121")


def test_a_near_miss_shows_enough_digits_to_be_seen():
    [line] = lines_at(worked.counter("deep_violation", [6.5000001]), 0)
    assert line.filled == "6.5000001 ≤ 6.5"


def test_a_condition_on_a_step_reads_the_next_state_and_names_its_ingredients():
    case = worked.counter("never_jumps", [3, 0])
    [line] = lines_at(case, 0)
    assert (line.holds, line.filled, line.note) == (False, "3 ≤ 1.5", "where next(y) = 0, y = 3")
    assert lines_at(case, 1) == []


def test_a_condition_on_an_array_points_at_an_element_that_decides_it(cases):
    problem = read_spec(cases / "window.yaml").problem("all_bits_are_set", worked.shape(3, 3))
    [clause] = explain(problem, {"bits": np.array([1, 0, 1])}, None)
    assert [(line.holds, line.filled) for line in clause.lines] == [(False, ""), (False, "0 ≥ 1")]
    assert clause.lines[1].note == "at [1]; holds for 2 of 3 elements"


def test_a_response_shows_its_trigger_too():
    case = worked.counter("answered_within_three", range(4), trigger=1, bad_states=(1, 2, 3))
    panel = Panel(worked.execution(case))
    assert [(c.demand, c.lines[0].holds) for c in panel.steps()[1].clauses] == [
        ("Trigger", True),
        ("Waiting for", False),
    ]
    assert panel.story().startswith("The trigger holds at step 1. ")


@pytest.mark.parametrize(
    ("value", "shown"), [(-0.0, "0"), (-1.23456, "−1.235"), (123456.0, "123456"), (1e-7, "1e−7"), (2.5e12, "2.5e12")]
)
def test_numbers_are_short(value, shown):
    assert text.number(value) == shown


@pytest.mark.parametrize(
    ("seconds", "shown"),
    [(0.0, "under 1 ms"), (0.9996, "1.0 s"), (59.99, "1 min"), (610, "10 min 10 s"), (7200, "2 h")],
)
def test_durations_round_into_the_next_unit(seconds, shown):
    assert text.duration(seconds) == shown

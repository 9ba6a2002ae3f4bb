"""A trace opens where it explains itself, and its numbers tell apart what differs."""

import numpy as np
import pytest

from tests.viewer import worked
from whirlweb.cli.traces import trace_lines
from whirlweb.core.report.drawing import text
from whirlweb.core.report.trace.panel import Panel
from whirlweb.core.report.trace.whatif import outcome_of
from whirlweb.core.spec.document import parse_spec


def opening(name, xs, **marks):
    panel = Panel(worked.execution(worked.counter(name, xs, **marks)))
    step = panel.steps()[panel.opens_at]
    return step.number, [(clause.demand, clause.lines[0].holds) for clause in step.clauses], step.note


def test_a_claim_about_steps_opens_on_the_step_that_breaks_it():
    assert opening("never_jumps", [2, 3, 0], bad_states=(1, 2))[:2] == (1, [("Must always hold", False)])


def test_a_lasso_opens_on_the_trigger_that_it_never_answers():
    number, clauses, note = opening("answered_within_three", range(4), trigger=1, bad_states=(1, 2, 3), loop_start=3)
    assert (number, clauses) == (1, [("Trigger", True), ("Waiting for", False)])
    assert note == "This leads into the loop, which begins at step 3."


def test_close_scores_are_told_apart_wherever_they_are_shown():
    spec = parse_spec(
        "state: {x: {inputs: 0, range: [0, 1]}}\noutputs: {q: ':'}\nproperties: {p: {always: argmax(q) == 0}}"
    )
    scores = [-99.1234561, -99.1234559, -120.5]
    trace = worked.trace([{"x": 0.0, "q": scores}] * 30, bad_states=(29,))
    execution = worked.execution(worked.violated(spec, worked.shape(1, 3), "p", trace))
    panel = Panel(execution)
    outcome = outcome_of(execution, 0, {"x": np.array(0.0), "q": np.array(scores)})
    for shown in (
        panel.diagram.states,
        panel.steps()[0].clauses[0].lines[0].note,
        str(outcome.changes),
        str(list(trace_lines(execution, 100))),
    ):
        assert "−99.1234561" in shown and "−99.1234559" in shown


@pytest.mark.parametrize(
    ("mask", "words"),
    [
        ([1, 1], ""),
        ([1, 1, 1, 0, 1], "[0 to 2, 4]"),
        ([[0, 1, 1], [0, 0, 0]], "[0][1 to 2]"),
        ([[0, 1], [1, 0]], " (2 of its 4 elements)"),
    ],
)
def test_abstracted_elements_are_named(mask, words):
    assert text.elements(np.array(mask, dtype=bool)) == words


@pytest.mark.parametrize(
    ("left", "right", "shown"),
    [
        (1999, 1998.5, ("1999", "1998.5")),
        (1 / 3, 0.20944, ("0.3333", "0.20944")),
        (0.2094412345, 0.20944, ("0.209441", "0.20944")),
        (1 / 3, 1 / 3, ("0.3333", "0.3333")),
    ],
)
def test_a_comparison_keeps_a_typed_limit_whole_and_its_sides_apart(left, right, shown):
    assert text.apart(left, right) == shown

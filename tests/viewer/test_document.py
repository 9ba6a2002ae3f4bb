import csv
import io
import json
import subprocess
import sys
from dataclasses import replace
from html.parser import HTMLParser

import pytest

from tests.viewer import worked
from whirlweb.core.report.trace.exports import csv_table, trace_csv, trace_svg
from whirlweb.core.report.trace.panel import Panel
from whirlweb.core.report.verdict.case import Case
from whirlweb.core.results.result import Bracket, Caveat, Ranking, Relevance, Result, SweepPoint, as_json
from whirlweb.core.results.stored import result_from_json
from whirlweb.core.spec.document import parse_spec, read_spec
from whirlweb.documents.html import html_document, notebook_html


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self._words = [], []
        self.feed(html)
        self.text = " ".join("".join(self._words).split())

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        if self.lasttag not in ("script", "style"):
            self._words.append(data)


def text_of(case, **changes):
    return Page(html_document([replace(case, result=replace(case.result, **changes))])).text


def test_a_document_refers_to_no_other_file():
    page = Page(html_document([worked.delays(100, 100, 200, 200), worked.counter("deep_violation", range(8))]))
    addresses = [value for _, attrs in page.tags for name, value in attrs.items() if name in ("src", "href")]
    assert addresses
    assert all(address.startswith(("#", "data:")) for address in addresses)


def test_markup_stays_text_in_a_document_a_notebook_and_a_picture():
    case = replace(worked.with_markup(), provenance={"Network": worked.MARKUP})
    [(_, frame)] = Page(notebook_html(case)).tags
    for html in (html_document([case]), frame["srcdoc"]):
        page = Page(html)
        assert worked.MARKUP in page.text
        assert "img" not in dict(page.tags)
    picture = worked.parsed(trace_svg(Panel(worked.execution(case))))
    assert f"{worked.MARKUP}: Counterexample" in worked.texts(picture)


def test_a_document_needs_no_django_settings():
    code = (
        "from django.conf import settings; from tests.viewer import worked;"
        "from whirlweb.documents.html import html_document;"
        "assert 'Counterexample' in html_document([worked.delays(100, 200)]); assert not settings.configured"
    )
    subprocess.run([sys.executable, "-c", code], env={}, cwd=worked.CASES.parents[1], check=True, timeout=120)


def test_a_proof_says_what_it_rests_on():
    case = worked.counter("with_a_lemma", [0, 0])
    text = text_of(
        case,
        verdict="proved",
        trace=None,
        sample=case.result.trace,
        lemmas=("x <= 1.5",),
        invariants=("-3 <= x",),
        tolerance=1e-4,
        ranking=Ranking("10 - x", 31, "It falls by at least 1."),
        relevance=Relevance(("x == 0",), ("y >= 2",), ("x",)),
        warnings=(Caveat("range-assumed", "While x stays in range."),),
    )
    for part in ("x <= 1.5", "-3 <= x", "0.0001", "10 - x", "31 states", "whatever x", "y >= 2", "While x stays"):
        assert part in text
    assert "A sample execution" in text
    assert "✕" not in text


def test_what_was_assumed_spells_out_its_definitions():
    text = text_of(worked.counter("deep_violation", range(8)))
    assert "At the start x is 0" in text
    assert "up_to_ten is min(y + 1, 10)" in text


def test_a_failed_induction_from_a_start_is_not_said_to_need_a_lemma():
    case = worked.counter("deep_violation", range(8))
    trace = case.result.trace
    from_later = replace(trace, states=trace.states[4:], bad_states=())
    assert "add a lemma" in text_of(case, verdict="unknown", trace=None, failed_induction=from_later)
    assert "A lemma cannot rule them out" in text_of(case, verdict="unknown", trace=None, failed_induction=trace)


def test_a_name_may_be_one_that_templates_know():
    spec = parse_spec(
        "whirl: 1\nparameters: {items: 7}\nstate: {x: {inputs: 0, range: [0, 9]}}\noutputs: {y: 0}\n"
        "properties: {few: {always: x < items}}"
    )
    assert "items= 7" in text_of(worked.counter("few", [8], spec))


def test_a_failing_induction_sequence_is_never_called_a_counterexample():
    case = worked.counter("needs_an_invariant", [3, 3, 9])
    text = text_of(case, verdict="unknown", trace=None, failed_induction=case.result.trace, advice="Add a lemma.")
    assert "Possibly unreachable: not a counterexample" in text
    assert "Counterexample" not in text
    assert "What to try. Add a lemma." in text


def test_a_range_escape_marks_its_last_state():
    case = worked.counter("leaves_its_range", range(0, 30, 6))
    text = text_of(case, verdict="unknown", trace=None, escape=case.result.trace)
    assert "Step 4! out of range Must stay in range false -20 <= x <= 20 it is 24" in text


def test_a_state_out_of_range_is_drawn_even_if_the_property_has_no_value_there():
    spec = parse_spec(
        "whirl: 1\nstate: {x: {inputs: 0, range: [0, 1], integer: true}}\noutputs: {y: 0}\n"
        "parameters: {costs: [3, 4]}\nproperties: {cheap: {always: 'costs[x] < 5'}}"
    )
    case = worked.counter("cheap", range(3), spec)
    assert "0 <= x <= 1 it is 2" in text_of(case, verdict="unknown", trace=None, escape=case.result.trace)


def test_a_search_states_its_invariant_with_the_exact_number(cases):
    result = Result(property="highest_rate", verdict="proved", search=Bracket("limit", 140.0048828125, 139.999))
    text = text_of(Case(read_spec(cases / "units.yaml"), worked.shape(3, 3), result))
    assert "Proved at 140.0048828125" in text
    assert "Violated at 139.999" in text
    assert "With limit = 140.0048828125" in text


def test_a_stored_result_comes_back_whole_and_unknown_keys_are_passed_over():
    counterexample = worked.delays(100, 200).result.trace
    result = Result(
        verdict="violated",
        trace=counterexample,
        sweep=(SweepPoint(1.0, "violated", 1, counterexample),),
        warnings=(Caveat("solver", "Missing."),),
        ranking=Ranking("x", 1, "q"),
    )
    stored = json.loads(json.dumps(as_json(result)))
    restored = result_from_json(stored | {"from_the_future": 1})
    assert as_json(restored) == stored
    assert restored.sweep[0].trace.states[0]["delay"].shape == (2,)


def test_the_table_of_a_trace_has_a_column_for_each_element():
    rows = list(csv.reader(io.StringIO(trace_csv(worked.execution(worked.delays(100, 150, 200))))))
    assert rows == [
        ["step number", "delay[0] (ms)", "delay[1] (ms)", "rate (Mbps)", "is marked", "starts loop"],
        ["0", "100", "150", "115.0", "0", "0"],
        ["1", "150", "200", "130.0", "1", "0"],
    ]


@pytest.mark.parametrize("cell", ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", "\r=1", " =1"])
def test_text_never_becomes_a_formula_and_numbers_stay_numbers(cell):
    assert next(csv.reader(io.StringIO(csv_table([[cell, -1.5]]), newline=""))) == [f"'{cell}", "-1.5"]

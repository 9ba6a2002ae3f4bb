"""Searches and sweeps while they are still going."""

import pytest

from tests.viewer import worked
from whirlweb.core.report.verdict.ladder import progress_of
from whirlweb.core.report.verdict.sheet import Sheet
from whirlweb.core.results.events import Probed, event_json
from whirlweb.core.spec.document import parse_spec

SPEC = parse_spec("""
whirl: 1
parameters: {limit: 0}
state: {x: {inputs: 0, range: [0, 3]}}
outputs: {y: 0}
properties:
  searched: {always: y <= limit, search: {parameter: limit, between: [0, 10], precision: 0.01}}
  swept: {always: y <= limit, sweep: {parameter: limit, from: 1, to: 5, step: 1}}
""")


def under_way(name, *probes):
    progress = progress_of([event_json(Probed("limit", *probe)) for probe in probes], running=True)
    return Sheet(name, progress, SPEC.problem(name, worked.shape(1, 1)))


def gaps(sheet):
    """Where the bracket lies on each line, in percent of its length."""
    boxes = worked.parsed(sheet.number_line()).iter("rect")
    return [pytest.approx([float(box.get(key).rstrip("%")) for key in ("x", "width")]) for box in boxes]


def test_the_bracket_closes_with_each_probe_and_is_magnified_once_it_is_small():
    probes = [(0, "violated", None, 0), (10, "proved", 10, 0), (5, "proved", 5, 0), (2.5, "violated", 5, 2.5)]
    assert gaps(under_way("searched")) == [[0, 100]]
    assert gaps(under_way("searched", *probes)) == [[25, 25]]
    closer = under_way("searched", *probes, (3, "proved", 3, 2.5))
    assert gaps(closer) == [[25, 5], [40, 20]]
    assert closer.ends == {"proved": "3", "violated": "2.5"}


def test_a_sweep_shows_what_is_left_and_a_second_try_replaces_the_first():
    sheet = under_way("swept", (1, "violated"), (2, "unknown"), (3, "proved"), (2, "violated"))
    assert [(stretch.words, stretch.span) for stretch in sheet.stretches] == [
        ("Violated", "1 to 2"),
        ("Proved", "3"),
        ("Not checked", "4 to 5"),
    ]


def test_a_long_sweep_fits_its_strip_and_hides_no_violation():
    spec = parse_spec(SPEC.text.replace("step: 1}", "step: 0.002}"))
    problem = spec.problem("swept", worked.shape(1, 1))
    verdicts = dict.fromkeys(problem.property.sweep.values[1:], "proved") | {4.0: "violated"}
    events = [event_json(Probed("limit", *probe)) for probe in verdicts.items()]
    bars = Sheet("swept", progress_of(events, running=True), problem).bars()
    assert [position for bar in bars for position in bar.positions] == list(range(2001))
    [(place, bar)] = [(place, bar) for place, bar in enumerate(bars) if bar.verdict == "violated"]
    assert (place / len(bars), bar.opens) == (pytest.approx(0.75, abs=0.01), 1500)
    assert len(bars) == 120 and bars[0].verdict == "queued"

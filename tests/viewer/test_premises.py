"""Wherever a claim stands beside its verdict, so does what it takes for granted."""

import os
import subprocess
import sys
from html import unescape
from xml.etree import ElementTree

import pytest
from django.urls import reverse

from verification import services
from whirlweb import Verifier
from whirlweb.cli.junit import junit_report
from whirlweb.cli.lines import result_lines
from whirlweb.core.report.verdict.premises import premises_of
from whirlweb.core.spec.document import parse_spec
from whirlweb.documents.html import html_document

TEXT = """
parameters: {edge: 0.5, unused: 3, top: 1, table: [1, 2]}
state: {x: {inputs: 0, range: [0, top]}}
outputs: {y: 0}
define: {high: x > edge, other: x > unused}
properties:
  when_high: {assume: high, always: y > 0.25}
  when_low: {assume: not high, initial: x < 0.1, parameters: {edge: 0.2}, always: y < 0.05}
  searched: {always: "y <= edge + table[0]", search: {parameter: edge, between: [-1, 1], precision: 0.1}}
"""
HIGH = "Assuming high. With edge = 0.5, top = 1."
LOW = "Assuming not high. Starting where x < 0.1. With edge = 0.2, top = 1."


@pytest.mark.parametrize(
    ("name", "overrides", "line"),
    [
        ("when_high", {}, HIGH),
        ("when_low", {}, LOW),
        ("when_high", {"top": 2, "unused": 1}, "Assuming high. With top = 2, edge = 0.5."),
        ("searched", {}, "With top = 1."),
        ("searched", {"edge": 0.125, "table": [3, 4]}, "With edge = 0.125, table = [3, 4], top = 1."),
    ],
)
def test_the_line_has_the_conditions_and_only_the_parameters_that_matter(name, overrides, line):
    assert premises_of(parse_spec(TEXT), name, overrides) == line


def test_many_conditions_are_counted_and_none_leaves_the_line_empty():
    properties = {"many": {"always": "True", "assume": [f"x > {at}" for at in range(6)]}, "bare": {"always": "True"}}
    spec = parse_spec(str({"properties": properties}))
    assert premises_of(spec, "many", {}) == "Assuming x > 0; x > 1; x > 2; x > 3; and 2 more."
    assert premises_of(spec, "bare", {}) == ""


def test_the_terminal_junit_a_report_and_a_notebook_carry_the_line(cases):
    verifier = Verifier(parse_spec(TEXT), cases / "identity.onnx")
    proved, violated = verifier.verify("when_high"), verifier.verify("when_low")
    assert [line.printed.strip() for line in result_lines(proved, "p", 120)][1:3] == [
        "Claim: In every state, y is above 0.25.",
        HIGH,
    ]
    suite = ElementTree.fromstring(junit_report([proved, violated]))
    assert HIGH in suite.find(".//system-out").text
    assert suite.find(".//failure").get("message").endswith(LOW)
    report = unescape(html_document([proved.case, violated.case]))
    assert (report.count(HIGH), report.count(LOW)) == (2, 2)  # in the list, and under the claim
    assert HIGH in proved._repr_html_()


def test_a_run_its_preview_and_its_table_carry_the_line(client, owner, upload, make_spec, work):
    network = upload("identity.onnx")
    batch = services.start_batch(user=owner, revision=make_spec(TEXT, network).latest, networks=[network])
    work()
    client.force_login(owner)
    table = unescape(client.get(reverse("batch", args=[batch.pk])).text)
    assert HIGH in table
    assert LOW in table
    page = client.get(batch.runs.get(property_name="when_high").get_absolute_url()).text
    assert f'<p class="given">{HIGH}</p>' in page
    assert f'og:description" content="In every state, y is above 0.25. {HIGH} It holds' in page


def test_the_command_writes_the_line_into_a_report_without_djangos_settings(cases, tmp_path):
    (tmp_path / "spec.yaml").write_text(TEXT)
    command = [sys.executable, "-c", "import sys; from whirlweb.cli.main import main; main(sys.argv[1:])"]
    command += ["spec.yaml", "--network", cases / "identity.onnx", "--html", "report.html"]
    command += ["--property", "when_high", "--property", "when_low"]
    plain = {key: value for key, value in os.environ.items() if key != "DJANGO_SETTINGS_MODULE"}
    subprocess.run(command, cwd=tmp_path, env=plain, capture_output=True, check=True)
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count(HIGH) == 2

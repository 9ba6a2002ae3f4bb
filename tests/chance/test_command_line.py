"""`likely` in the terminal and in JUnit XML."""

from xml.etree import ElementTree

from tests.chance.systems import CASES
from whirlweb.cli.main import main


def test_likely_passes_and_says_that_it_is_no_proof(capfd, tmp_path):
    spec, report = str(CASES / "chance" / "sampled.yaml"), tmp_path / "report.xml"
    assert main([spec, "--property=earns", "--engine=paper", "--seed=3", f"--junit={report}"]) == 0
    printed = capfd.readouterr().out
    assert "≈ earns: likely" in printed and "not a proof" in printed and "Seed 3." in printed and "✓" not in printed
    [case] = ElementTree.parse(report).iter("testcase")
    assert [each.tag for each in case] == ["properties", "system-out"] and case[0][0].get("value") == "likely"

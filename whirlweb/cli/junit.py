"""Results as JUnit XML: a suite for each network, a case for each property."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from whirlweb.api import Result
from whirlweb.cli.lines import result_lines
from whirlweb.core.text import printable

# Neither of the last two is "skipped": a pipeline would pass, with nothing proved.
_OUTCOMES = {"violated": "failure", "unknown": "error", "vacuous": "error"}


def junit_report(results: Sequence[Result]) -> str:
    root = Element("testsuites", _totals(results), name="whirlweb")
    for network in dict.fromkeys(result.case.provenance["Network"] for result in results):
        own = [result for result in results if result.case.provenance["Network"] == network]
        spec = own[0].case.spec
        title = printable(f"{spec.name or spec.source} on {network}")
        suite = SubElement(root, "testsuite", _totals(own), name=title)
        for result in own:
            name = printable(result.property)
            case = SubElement(suite, "testcase", name=name, classname=title, time=f"{result.seconds:.3f}")
            if result.verdict == "likely":  # it passes, but a reader of the report must not take it for a proof
                SubElement(SubElement(case, "properties"), "property", name="verdict", value=result.verdict)
            if result.verdict in _OUTCOMES:
                message = printable(f"{result.summary} {result.case.premises}".rstrip())
                details = SubElement(case, _OUTCOMES[result.verdict], type=result.verdict, message=message)
            else:
                details = SubElement(case, "system-out")
            details.text = "\n".join(line.printed for line in result_lines(result, result.property, width=120))
    indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{tostring(root, encoding="unicode")}\n'


def _totals(results: Sequence[Result]) -> dict[str, str]:
    outcomes = [_OUTCOMES.get(result.verdict) for result in results]
    return {
        "tests": str(len(results)),
        "failures": str(outcomes.count("failure")),
        "errors": str(outcomes.count("error")),
        "time": f"{sum(result.seconds for result in results):.3f}",
    }

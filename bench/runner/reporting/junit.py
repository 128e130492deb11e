"""The results as JUnit XML, for a CI server."""

from xml.etree.ElementTree import Element, SubElement, indent, tostring

from bench.runner.reporting.summary import Summary
from firmware.status.text import printable


def junit_xml(summary: Summary) -> bytes:
    totals = {
        "tests": str(len(summary.results)),
        "failures": str(summary.counts["fail"]),
        "errors": str(summary.counts["inconclusive"]),
        "skipped": str(summary.counts["skip"]),
        "time": f"{summary.took_s:.2f}",
    }
    root = Element("testsuites", totals)
    suite = SubElement(root, "testsuite", totals, name="quakegate bench")
    for result in summary.results:
        # XML cannot hold control characters at all, and a garbled line's text has them.
        name, group = printable(result.trial.name), f"{result.rig}.{result.trial.group}"
        case = SubElement(suite, "testcase", name=name, classname=group, time=f"{result.took_s:.2f}")
        if result.skipped:
            SubElement(case, "skipped", message=printable(result.skipped))
        elif result.outcome == "inconclusive":
            SubElement(case, "error", message=f"inconclusive: {result.remarks[0]}")
        elif failures := list(map(printable, result.failures)):
            SubElement(case, "failure", message=failures[0]).text = "\n".join(failures)
        lines = [check.text for check in result.checks if check.passed] + result.remarks
        SubElement(case, "system-out").text = "\n".join(map(printable, lines))
    SubElement(suite, "system-out").text = "\n".join(summary.figures)
    indent(root)
    return tostring(root, "utf-8", xml_declaration=True)

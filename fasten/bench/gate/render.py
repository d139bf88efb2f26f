"""The gate's findings for a terminal, a pull request and a CI server."""

from collections import Counter
from dataclasses import astuple, dataclass, fields
from xml.etree import ElementTree

from fasten.bench.gate.judge import ALL, Finding
from fasten.bench.report.display import terminal_table
from fasten.runtime.escape import for_markdown, for_terminal

HEADER = [field.name.capitalize() for field in fields(Finding)]
ORDER = ("regression", "improvement", "inconclusive", "unchanged")


@dataclass(frozen=True)
class Outcome:
    """`problem` says why the runs cannot be compared. Without `gate_time`, time is shown but fails nothing."""

    findings: list[Finding]
    gate_time: bool
    problem: str = ""
    notes: tuple[str, ...] = ()

    def fails(self, finding: Finding) -> bool:
        return finding.verdict == "regression" and (self.gate_time or finding.metric != "time")

    @property
    def exit_code(self) -> int:
        return 2 if self.problem else int(any(map(self.fails, self.findings)))

    @property
    def headline(self) -> str:
        if self.problem:
            return f"Cannot compare. {self.problem}"
        counts = Counter(finding.verdict for finding in self.findings)
        tally = ", ".join(f"{counts[verdict]} {verdict}" for verdict in ORDER if counts[verdict])
        timed = any(finding.metric == "time" for finding in self.findings)
        notes = list(self.notes)
        if any(finding.verdict == "inconclusive" and finding.metric != "time" for finding in self.findings):
            notes.insert(0, "An inconclusive change could be chance: add replicates, or fail on it with --strict.")
        if not timed:
            notes.append("Time needs `calibrate: true` in both runs.")
        elif not self.gate_time:
            notes.append("Time is not gated.")
        passed = "No regression in accuracy" if counts["regression"] else "No regression"
        return " ".join([f"{'Regression' if self.exit_code else passed}. Comparisons: {tally}.", *notes])

    def rows(self) -> list[list[str]]:
        """Every change, and each method's overall time whatever it is."""
        pooled = {finding.method for finding in self.findings if finding.scenario == ALL}

        def shown(f: Finding) -> bool:
            if f.metric != "time":
                return f.verdict != "unchanged"
            return f.scenario == ALL or f.method not in pooled or f.verdict in ORDER[:2]

        chosen = sorted(filter(shown, self.findings), key=lambda finding: ORDER.index(finding.verdict))
        return [[for_terminal(cell) for cell in astuple(finding)] for finding in chosen]


def as_text(outcome: Outcome) -> str:
    table = terminal_table([[name] for name in HEADER], outcome.rows()) if outcome.rows() else ""
    return table + for_terminal(outcome.headline)


def as_markdown(outcome: Outcome) -> str:
    rows = [HEADER, ["---"] * len(HEADER), *outcome.rows()] if outcome.rows() else []
    lines = ["| " + " | ".join(map(for_markdown, row)) + " |" for row in rows]
    return "\n".join([f"**{for_markdown(outcome.headline)}**", "", *lines, ""])


def as_junit(outcome: Outcome) -> str:
    suite = ElementTree.Element("testsuite", name="fasten compare")
    if outcome.problem:
        case = ElementTree.SubElement(suite, "testcase", classname="fasten", name="compare")
        ElementTree.SubElement(case, "error", message=for_terminal(outcome.problem))
    for finding in outcome.findings:
        name = for_terminal(f"{finding.metric} [{finding.scenario}]")
        case = ElementTree.SubElement(suite, "testcase", classname=for_terminal(finding.method), name=name)
        interval = f" ({finding.interval})" if finding.interval else ""
        message = for_terminal(f"{finding.verdict}: {finding.change}{interval}")
        if outcome.fails(finding):
            ElementTree.SubElement(case, "failure", message=message)
        elif finding.verdict == "inconclusive":
            ElementTree.SubElement(case, "skipped", message=message)
        else:
            ElementTree.SubElement(case, "system-out").text = message
    for attribute, tag in (("tests", "."), ("failures", "failure"), ("errors", "error"), ("skipped", "skipped")):
        suite.set(attribute, str(sum(case.find(tag) is not None for case in suite)))
    ElementTree.indent(suite)
    return ElementTree.tostring(suite, encoding="unicode", xml_declaration=True) + "\n"

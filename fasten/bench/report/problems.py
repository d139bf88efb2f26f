"""The fits that failed, did not run or warned, grouped by cause, and the message that ends a run."""

import re
import shlex
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from fasten.bench.store.cache import changed_files
from fasten.bench.store.manifest import Manifest, read_results
from fasten.bench.store.result import FitResult
from fasten.runtime.escape import for_terminal

MOST_LISTED = 10


@dataclass(frozen=True)
class Cause:
    """Fits with one `subject` and status, whose messages differ only in their numbers. `message` is the first's.

    The subject is a method's label, or else the design or the scoring that failed. A design's failure counts once for
    each data set.
    """

    subject: str

    message: str
    results: list[FitResult]

    @property
    def first(self) -> FitResult:
        return self.results[0]


def failures(results: list[FitResult]) -> list[Cause]:
    failed = {(_subject(one), one.scenario, one.replicate): one for one in results if one.failure_of}
    return _grouped((_subject(result), result, result.reason) for result in failed.values())


def _subject(result: FitResult) -> str:
    if result.failure_of == "design":
        return f"the design {design}" if (design := result.parameters.get("design")) else "reading the data"
    return f"the scoring of {result.method}" if result.failure_of == "metric" else result.method


def absences(results: list[FitResult]) -> list[Cause]:
    return _grouped((result.method, result, result.reason) for result in results if result.status == "unavailable")


def warnings_of(results: list[FitResult]) -> list[Cause]:
    return _grouped(
        (result.method, result, text) for result in results for text in result.warnings.split(" | ") if text
    )


def replay_command(manifest: Manifest, result: FitResult) -> str:
    study = ["--study", manifest.study or manifest.name, "--scenario", result.scenario]
    draw = ["--replicate", str(result.replicate), "--seed", str(result.seed)]
    return shlex.join(["fasten", "replay", result.method, *study, *draw])


def _grouped(messages: Iterable[tuple[str, FitResult, str]]) -> list[Cause]:
    """The most frequent first."""
    causes: dict[tuple[str, str, str], Cause] = {}
    for subject, result, message in messages:
        key = subject, result.status, re.sub(r"0x[0-9a-f]+|-?\d[\d.,]*(e[-+]?\d+)?", "#", message)
        found = causes.setdefault(key, Cause(subject, message, [])).results
        if not found or found[-1] is not result:
            found.append(result)
    return sorted(causes.values(), key=lambda cause: -len(cause.results))


def closing_message(folder: Path, manifest: Manifest, is_run: bool = True) -> str:
    """After a run, as against a merge, it also names the files that were edited meanwhile."""
    results = read_results(folder, manifest)
    counts = Counter(f"{result.status} (recorded)" if result.recorded else result.status for result in results)
    tally = ", ".join(f"{count} {status}" for status, count in counts.items())
    lines = [f"{manifest.name}: {tally}. See {folder / 'report.html'}"]

    causes = failures(results)
    for cause in causes[:MOST_LISTED]:
        first, others = cause.first, f" and {len(cause.results) - 1} more" if len(cause.results) > 1 else ""
        fit = f"{cause.subject} on {first.scenario}, replicate {first.replicate}"
        lines += [f"  {first.status}: {fit}{others}: {first.reason}", f"    {replay_command(manifest, first)}"]
    if causes:
        more = f"{len(causes) - MOST_LISTED} more causes are in the report. " if len(causes) > MOST_LISTED else ""
        is_recorded = any(result.recorded for cause in causes for result in cause.results)
        keys = "retry=true recorded=never" if is_recorded else "retry=true"
        lines.append(f"  {more}Logs are in {folder / 'logs'}. To run these again, add {keys} to --config.")
    lines += [f"  unavailable: {one.first.method}, {len(one.results)} fits: {one.message}" for one in absences(results)]
    warned = Counter(result.method for result in results if result.warnings)
    lines += [f"  warnings: {method}, {count} fits; see the report." for method, count in warned.items()]

    if unkept := sum(result.status == "ok" and result.ran_here and not result.answer for result in results):
        lines.append(f"  For {unkept} fits only the selection is kept: `answers_mb` had no room for the rest.")
    for change in changed_files(results) if is_run else ():
        lines.append(f"  out of date: {change} during the run. Run the study again.")
    lines += [f"  note: {note}" for note in manifest.notes]
    if (ranking := folder / "tables" / "ranking.txt").is_file():
        lines += ["", *ranking.read_text(encoding="utf-8").splitlines()]
    return "\n".join(map(for_terminal, lines))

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
from fasten.io.escape import for_terminal

MOST_LISTED = 10


@dataclass(frozen=True)
class Cause:
    """Fits of one method with one status, whose messages differ only in their numbers. `message` is the first's."""

    message: str
    rows: list[FitResult]

    @property
    def first(self) -> FitResult:
        return self.rows[0]


def failures(rows: list[FitResult]) -> list[Cause]:
    return _grouped((row, row.reason) for row in rows if row.status in ("failed", "timeout"))


def absences(rows: list[FitResult]) -> list[Cause]:
    return _grouped((row, row.reason) for row in rows if row.status == "unavailable")


def warnings_of(rows: list[FitResult]) -> list[Cause]:
    return _grouped((row, text) for row in rows for text in row.warnings.split(" | ") if text)


def replay_command(manifest: Manifest, row: FitResult) -> str:
    words = ["fasten", "replay", row.method, "--study", manifest.study or manifest.name, "--scenario", row.scenario]
    return shlex.join([*words, "--replicate", str(row.replicate), "--seed", str(row.seed)])


def _grouped(messages: Iterable[tuple[FitResult, str]]) -> list[Cause]:
    """The most frequent first."""
    causes: dict[tuple[str, str, str], Cause] = {}
    for row, message in messages:
        key = row.method, row.status, re.sub(r"0x[0-9a-f]+|-?\d[\d.,]*(e[-+]?\d+)?", "#", message)
        found = causes.setdefault(key, Cause(message, [])).rows
        if not found or found[-1] is not row:
            found.append(row)
    return sorted(causes.values(), key=lambda cause: -len(cause.rows))


def closing_message(folder: Path, manifest: Manifest, is_run: bool = True) -> str:
    """Unless it `is_run` that made the rows, they are not held against the files here."""
    rows = read_results(folder, manifest)
    counts = Counter(f"{row.status} (recorded)" if row.recorded else row.status for row in rows)
    tally = ", ".join(f"{count} {status}" for status, count in counts.items())
    lines = [f"{manifest.name}: {tally}. See {folder / 'report.html'}"]

    causes = failures(rows)
    for cause in causes[:MOST_LISTED]:
        row, others = cause.first, f" and {len(cause.rows) - 1} more" if len(cause.rows) > 1 else ""
        lines.append(f"  {row.status}: {row.method} on {row.scenario}, replicate {row.replicate}{others}: {row.reason}")
        lines.append(f"    {replay_command(manifest, row)}")
    if causes:
        more = f"{len(causes) - MOST_LISTED} more causes are in the report. " if len(causes) > MOST_LISTED else ""
        is_recorded = any(row.recorded for cause in causes for row in cause.rows)
        keys = "retry=true recorded=never" if is_recorded else "retry=true"
        lines.append(f"  {more}Logs are in {folder / 'logs'}. To run these again, add {keys} to --config.")
    lines += [f"  unavailable: {one.first.method}, {len(one.rows)} fits: {one.message}" for one in absences(rows)]
    warned = Counter(row.method for row in rows if row.warnings)
    lines += [f"  warnings: {method}, {count} fits; see the report." for method, count in warned.items()]

    if unkept := sum(row.status == "ok" and row.ran_here and not row.answer for row in rows):
        lines.append(f"  For {unkept} fits only the selection is kept: `answers_mb` had no room for the rest.")
    for change in changed_files(rows) if is_run else ():
        lines.append(f"  out of date: {change} during the run. Run the study again.")
    lines += [f"  note: {note}" for note in manifest.notes]
    if (ranking := folder / "tables" / "ranking.txt").is_file():
        lines += ["", *ranking.read_text(encoding="utf-8").splitlines()]
    return "\n".join(map(for_terminal, lines))

"""What a run says when it ends: where the results are, and which fits need a look."""

from collections import Counter
from pathlib import Path

from fasten.bench.store.currency import changed_files
from fasten.bench.store.manifest import Manifest, read_rows
from fasten.io.escape import for_terminal

MOST_LISTED = 30


def closing_message(folder: Path, manifest: Manifest) -> str:
    rows = read_rows(folder, manifest)
    counts = Counter(f"{row.status} (recorded)" if row.recorded else row.status for row in rows)
    tally = ", ".join(f"{count} {status}" for status, count in counts.items())
    lines = [f"{manifest.name}: {tally}. See {folder / 'report.html'}"]

    broken = [row for row in rows if row.status in ("failed", "timeout")]
    for row in broken[:MOST_LISTED]:
        lines.append(f"  {row.status}: {row.method} on {row.scenario}, replicate {row.replicate}: {row.reason}")
    if broken:
        more = f"{len(broken) - MOST_LISTED} more are in the report. " if len(broken) > MOST_LISTED else ""
        keys = "retry=true recorded=never" if any(row.recorded for row in broken) else "retry=true"
        lines.append(f"  {more}Logs are in {folder / 'logs'}. To run these again, add {keys} to --config.")
    absent = Counter((row.method, row.reason) for row in rows if row.status == "unavailable")
    lines += [f"  unavailable: {method}, {count} fits: {reason}" for (method, reason), count in absent.items()]
    warned = Counter(row.method for row in rows if row.warnings)
    lines += [f"  warnings: {method}, {count} fits; see the report." for method, count in warned.items()]

    if unkept := sum(row.status == "ok" and row.ran_here and not row.answer for row in rows):
        lines.append(f"  For {unkept} fits only the selection is kept: `answers_mb` had no room for the rest.")
    lines += [f"  out of date: {change} during the run. Run the study again." for change in changed_files(rows)]
    return "\n".join(map(for_terminal, lines + [f"  note: {note}" for note in manifest.notes]))

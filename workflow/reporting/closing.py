"""What a run says when it ends: where the results are, and which fits need a look."""

import sys
from collections import Counter
from pathlib import Path

from fasten.io.escape import for_terminal
from workflow.planning.plan import Plan
from workflow.rows import read_row

MOST_LISTED = 30


def print_closing(folder: Path, plan: Plan) -> None:
    rows = [read_row(folder / name) for name in plan.rows]
    counts = Counter(row["status"] + " (recorded)" * row["recorded"] for row in rows)
    lines = [f"{plan.name}: {', '.join(f'{n} {status}' for status, n in counts.items())}. See {folder / 'report.html'}"]
    broken = [row for row in rows if row["status"] in ("failed", "timeout")]
    for row in broken[:MOST_LISTED]:
        lines.append(
            f"  {row['status']}: {row['method']} on {row['scenario']}, replicate {row['replicate']}: {row['reason']}"
        )
    if broken:
        more = f"{len(broken) - MOST_LISTED} more are in the report. " * (len(broken) > MOST_LISTED)
        lines.append(f"  {more}Logs are in {folder / 'logs'}. To run these again, add retry=true to --config.")
    absent = Counter((row["method"], row["reason"]) for row in rows if row["status"] == "unavailable")
    lines += [f"  unavailable: {method}, {count} fits: {reason}" for (method, reason), count in absent.items()]
    warned = Counter(row["method"] for row in rows if row.get("warnings"))
    lines += [f"  warnings: {method}, {count} fits; see the report." for method, count in warned.items()]
    print("\n".join(map(for_terminal, lines)), file=sys.stderr)

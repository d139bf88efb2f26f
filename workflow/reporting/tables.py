"""Write a study's tables from its rows: a job of the Snakefile."""

import sys
from pathlib import Path

from fasten.io.atomic import write_text
from fasten.io.escape import write_csv
from workflow.planning.plan import Plan
from workflow.reporting.display import as_latex, display_table
from workflow.reporting.runs import read_runs, write_runs
from workflow.reporting.summary import summarise
from workflow.rows import read_row


def write_tables(folder: Path) -> None:
    write_runs(folder, [read_row(folder / name) for name in Plan.read(folder).rows])
    runs = read_runs(folder)
    summary = summarise(runs)
    write_csv(folder / "tables" / "summary.csv", summary)
    write_text(folder / "tables" / "summary.tex", as_latex(display_table(runs, summary)))


if __name__ == "__main__":
    write_tables(Path(sys.argv[1]))

"""Write a study's tables from its rows: a job of the Snakefile."""

from pathlib import Path

from fasten.bench.report.display import CELL_NOTE, as_latex, display_table
from fasten.bench.report.pairing import recorded_time_note
from fasten.bench.report.summary import summarise
from fasten.bench.store.manifest import read_manifest, read_rows, write_manifest
from fasten.bench.store.runs import read_runs, write_runs
from fasten.io.atomic import write_text
from fasten.io.escape import write_csv


def write_tables(folder: Path) -> None:
    manifest = read_manifest(folder / "jobs")
    write_runs(folder, read_rows(folder, manifest))
    runs = read_runs(folder)
    summary = summarise(runs)
    write_csv(folder / "tables" / "summary.csv", summary)
    latex = as_latex(display_table(runs, summary), f"{CELL_NOTE} {recorded_time_note(runs)}".strip())
    write_text(folder / "tables" / "summary.tex", latex)
    write_manifest(folder, manifest)

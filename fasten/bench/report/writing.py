"""Write a study's tables from its results."""

from pathlib import Path

from fasten.bench.model.fingerprint import same_data
from fasten.bench.report.display import CELL_NOTE, display_table
from fasten.bench.report.findings import ranking_text
from fasten.bench.report.latex import comparison_latex, summary_latex
from fasten.bench.report.pairing import recorded_time_note
from fasten.bench.report.ranking import rank, ranking_table
from fasten.bench.report.results import Results
from fasten.bench.report.tables import selection_table
from fasten.bench.store.manifest import read_manifest, read_results, write_manifest
from fasten.bench.store.result import FitResult
from fasten.bench.store.runs import read_runs, write_runs
from fasten.runtime.atomic import write_text
from fasten.runtime.escape import write_csv


def write_tables(folder: Path) -> Results:
    manifest = read_manifest(folder / "jobs")
    fits = read_results(folder, manifest)
    _check_same_data(fits)
    write_runs(folder, fits, [metric.name for metric in manifest.metrics])
    results = Results(read_runs(folder), manifest, folder.absolute())
    for name in ("summary", "contrasts", "replicates"):
        write_csv(folder / "tables" / f"{name}.csv", getattr(results, name))
    write_csv(folder / "tables" / "selections.csv", selection_table(fits, results.scenarios))
    ranking = rank(results)
    write_csv(folder / "tables" / "ranking.csv", ranking_table(ranking))
    note = f"{CELL_NOTE} {recorded_time_note(results.runs)}".strip()
    write_text(folder / "tables" / "summary.tex", summary_latex(display_table(results, results.summary), note))
    write_text(folder / "tables" / "comparison.tex", comparison_latex(results))
    write_text(folder / "tables" / "ranking.txt", ranking_text(results, ranking))
    write_manifest(folder, manifest)
    return results


def _check_same_data(results: list[FitResult]) -> None:
    """Each job makes its data anew, and a comparison is worth nothing unless they came out the same."""
    first: dict[tuple[str, int], FitResult] = {}
    for result in (result for result in results if result.fingerprint):
        other = first.setdefault((result.scenario, result.replicate), result)
        if not same_data(result.fingerprint, other.fingerprint):
            raise ValueError(
                f"{other.method} and {result.method} got different data for {result.scenario}, "
                f"replicate {result.replicate}. Is the design seeded? `fasten check-design` tells. "
                "If it is, run with --forceall."
            )

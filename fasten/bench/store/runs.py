"""runs.csv: one line for every requested fit."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from fasten.bench.model.metrics import METRICS, OTHER_COSTS
from fasten.bench.model.sources import PAPER_DESIGN
from fasten.bench.store.result import PAPER_PARAMETERS, RESULT, FitResult, columns
from fasten.io.escape import from_spreadsheet, write_csv
from fasten.io.formats import FormatError
from fasten.io.saved_again import read_saved_again

NUMBERS = [*METRICS, *OTHER_COSTS]
TEXTS = ["warnings", "competitor", "options", "fingerprint", "versions", "machine", "finished"]
SINCE_FORMAT_2 = ["design", "answer", "calibration_here_seconds"]
# Columns keep their places from release to release, so new ones go at the end.
COLUMNS = [
    *["method", *PAPER_PARAMETERS[:5], "replicate", "status", "reason"],
    *[name for name in NUMBERS if name not in SINCE_FORMAT_2],
    *["recorded", "knows_truth", "scenario", *PAPER_PARAMETERS[5:], "seed", "threads", *TEXTS, "format_version"],
    *SINCE_FORMAT_2,
]
_TEXT_COLUMNS = ["method", "regime", "model", "status", "reason", "scenario", "design", "answer", *TEXTS]


def runs_table(results: list[FitResult], metrics: Sequence[str] = ()) -> pd.DataFrame:
    """`metrics` are the plug-in metrics to list. After them come further designs' parameters, and then `info_*`."""
    flat = [
        columns(result) | {"versions": "; ".join(f"{k} {v}" for k, v in result.versions.items())} for result in results
    ]
    parameters = {name: None for result in results for name in result.parameters if name not in COLUMNS}
    table = pd.DataFrame(flat).assign(format_version=RESULT.version)
    table = table.reindex(
        columns=[*COLUMNS, *metrics, *parameters, *sorted(name for name in table if name.startswith("info_"))]
    )
    counts = [name for name, metric in METRICS.items() if metric.count]
    for name in (*PAPER_PARAMETERS[:3], *parameters):  # Whole numbers stay whole beside the gaps of other designs.
        if all(type(result.parameters.get(name, 0)) is int for result in results):
            counts.append(name)
    return table.astype(dict.fromkeys(counts, "Int64"))


def write_runs(folder: Path, results: list[FitResult], metrics: Sequence[str] = ()) -> None:
    write_csv(folder / "tables" / "runs.csv", runs_table(results, metrics))


def read_runs(path: Path) -> pd.DataFrame:
    """Read runs.csv, given the file or its study's folder. Missing text is empty, and missing numbers NaN."""
    file = next((f for f in (path / "tables" / "runs.csv", path / "runs.csv") if f.is_file()), path)
    try:
        runs = read_saved_again(file, _TEXT_COLUMNS)
        version = int(max(runs.get("format_version", []), default=1))
        if version == 1 and "regime" in runs:
            design = runs["regime"].mask(runs["regime"].notna(), PAPER_DESIGN)
            runs = runs.assign(design=design, answer="", calibration_here_seconds=float("nan"))
        if version <= RESULT.version:
            if missing := [name for name in COLUMNS if name not in runs]:
                raise ValueError(f"it lacks the column {missing[0]!r}")
            runs[_TEXT_COLUMNS] = runs[_TEXT_COLUMNS].fillna("").map(from_spreadsheet)
            runs = runs.astype(dict.fromkeys(NUMBERS, float) | {"replicate": int, "format_version": int})
    except (OSError, ValueError) as error:
        raise FormatError(f"Cannot read {file} as a study's runs.csv: {error}") from None
    RESULT.unwrap(RESULT.header() | {"format_version": version}, file)
    return runs

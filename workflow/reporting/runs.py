"""runs.csv: one row for every requested fit."""

from dataclasses import fields
from pathlib import Path

import pandas as pd

from fasten.io.escape import from_spreadsheet, write_csv
from fasten.io.formats import FormatError
from simulations.scenario import Scenario
from workflow.rows import ROW, Row

SCENARIO_COLUMNS = [field.name for field in fields(Scenario)]
# Each metric, and its name in tables and figures. The first five are the paper's.
METRICS = {
    "false_negatives": "False negatives",
    "false_positives": "False positives",
    "mse_coef": "Coefficient error",
    "mse_pred": "Prediction error",
    "cpu_seconds": "CPU seconds",
    "wall_seconds": "Wall seconds",
    "peak_mb": "Peak MB",
    "n_selected": "Selected features",
    "r2_test": "Held-out R²",
    "mse_pred_truth": "Prediction error of the truth",
    "coverage_coef": "Surface coverage",
    "coverage_pred": "Prediction coverage",
}
PAPER_METRICS = list(METRICS)[:5]
DATA_SET = ["scenario", "replicate"]
NUMBERS = [*METRICS, "extra_mb", "fasten_cpu_seconds", "calibration_seconds"]
TEXTS = ["warnings", "competitor", "options", "fingerprint", "versions", "machine", "finished"]
COLUMNS = [
    *["method", *SCENARIO_COLUMNS[:5], "replicate", "status", "reason", *NUMBERS, "recorded", "knows_truth"],
    *["scenario", *SCENARIO_COLUMNS[5:], "seed", "threads", *TEXTS, "format_version"],
]
_TEXT_COLUMNS = ["method", "regime", "model", "status", "reason", "scenario", *TEXTS]


def runs_table(rows: list[Row]) -> pd.DataFrame:
    flat = [row | {"versions": "; ".join(f"{k} {v}" for k, v in row["versions"].items())} for row in rows]
    table = pd.DataFrame(flat).assign(format_version=ROW.version)
    table = table.reindex(columns=COLUMNS + sorted(name for name in table if name.startswith("info_")))
    counts = ["p0", "false_negatives", "false_positives", "n_selected"]
    return table.astype(dict.fromkeys(counts, "Int64"))


def write_runs(folder: Path, rows: list[Row]) -> None:
    write_csv(folder / "tables" / "runs.csv", runs_table(rows))


def read_runs(path: Path) -> pd.DataFrame:
    """Read runs.csv, given the file or its study's folder. Missing text is empty, and missing numbers NaN."""
    file = next((f for f in (path / "tables" / "runs.csv", path / "runs.csv") if f.is_file()), path)
    try:
        runs = pd.read_csv(file, dtype=dict.fromkeys(_TEXT_COLUMNS, str), keep_default_na=False, na_values=[""])
        if missing := [name for name in COLUMNS if name not in runs]:
            raise ValueError(f"it lacks the column {missing[0]!r}")
        runs[_TEXT_COLUMNS] = runs[_TEXT_COLUMNS].fillna("").map(from_spreadsheet)
        runs = runs.astype(dict.fromkeys(NUMBERS, float) | {"replicate": int, "format_version": int})
    except (OSError, ValueError) as error:
        raise FormatError(f"Cannot read {file} as a study's runs.csv: {error}") from None
    ROW.unwrap(ROW.header() | {"format_version": int(max(runs["format_version"], default=1))}, file)
    return runs


def scenario_labels(runs: pd.DataFrame) -> dict[str, str]:
    """A short label for each scenario: the parameters in which it differs from the others."""
    scenarios = runs.drop_duplicates("scenario").set_index("scenario")
    simulated = scenarios[scenarios["regime"] != ""]
    varying = {name for name in SCENARIO_COLUMNS if simulated[name].nunique(dropna=False) > 1}
    labels = {name: name for name in scenarios.index}
    for name in simulated.index:
        parts = [part for part in name.split(",") if part.split("=")[0] in varying]
        labels[name] = ", ".join(part.removeprefix("regime=").removeprefix("model=") for part in parts) or name
    return labels


def method_labels(runs: pd.DataFrame) -> dict[str, str]:
    """Each method's label, marked if it knows the truth or has recorded rows."""
    marks = runs.groupby("method", sort=False)[["knows_truth", "recorded"]].any()
    return {
        method: method + " (knows the truth)" * bool(row.knows_truth) + " (recorded)" * bool(row.recorded)
        for method, row in marks.iterrows()
    }

"""runs.csv: one line for every requested fit."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from fasten.bench.model.metrics import METRICS, OTHER_COSTS
from fasten.bench.model.sources import MODELS, PAPER_DESIGN
from fasten.bench.store.result import PAPER_PARAMETERS, RESULT, FitResult, columns, failure_of
from fasten.io.formats import FormatError
from fasten.io.readers.frames import read_frame
from fasten.runtime.escape import from_spreadsheet, write_csv

NUMBERS = [*METRICS, *OTHER_COSTS]
TEXTS = ["warnings", "competitor", "options", "fingerprint", "versions", "machine", "finished"]
SINCE_FORMAT_2 = ["design", "answer", "calibration_here_seconds"]
SINCE_FORMAT_3 = ["failure_of", "kind_of_model", "shares_rows"]
# Columns keep their places from release to release, so new ones go at the end.
COLUMNS = [
    *["method", *PAPER_PARAMETERS[:5], "replicate", "status", "reason"],
    *[name for name in NUMBERS if name not in SINCE_FORMAT_2],
    *["recorded", "knows_truth", "scenario", *PAPER_PARAMETERS[5:], "seed", "threads", *TEXTS, "format_version"],
    *SINCE_FORMAT_2,
    *SINCE_FORMAT_3,
]
_TEXT_COLUMNS = ["method", "regime", "model", "status", "reason", "scenario", "design", "answer", *TEXTS]
_TEXT_COLUMNS += ["failure_of", "kind_of_model"]


def runs_table(results: list[FitResult], metrics: Sequence[str] = ()) -> pd.DataFrame:
    """`metrics` are the plug-in metrics to list. After them come further designs' parameters, and then `info_*`."""
    flat = [
        columns(result) | {"versions": "; ".join(f"{k} {v}" for k, v in result.versions.items())} for result in results
    ]
    parameters = {name: None for result in results for name in result.parameters if name not in COLUMNS}
    models, split = {one.scenario: one.data.kind for one in results if one.data}, _scenarios_of_shared_rows(results)
    table = pd.DataFrame(flat).assign(
        format_version=RESULT.version,
        failure_of=[result.failure_of for result in results],
        kind_of_model=[
            models.get(result.scenario, _stated_model(result.parameters.get("model"))) for result in results
        ],
        shares_rows=[result.scenario in split for result in results],
    )
    table = table.reindex(
        columns=list(
            dict.fromkeys(
                [*COLUMNS, *metrics, *parameters, *sorted(name for name in table if name.startswith("info_"))]
            )
        )
    )
    counts = [name for name, metric in METRICS.items() if metric.count]
    for name in (*PAPER_PARAMETERS[:3], *parameters):  # Whole numbers stay whole beside the gaps of other designs.
        if all(type(result.parameters.get(name, 0)) is int for result in results):
            counts.append(name)
    return table.astype(dict.fromkeys(counts, "Int64"))


def _stated_model(value: object) -> str:
    """Where no data show the kind of model, a parameter `model` may name it."""
    return str(value) if value in MODELS else ""


def _scenarios_of_shared_rows(results: list[FitResult]) -> set[str]:
    """Those in which two different data sets have a row in common. Where that may be chance, they must share all."""
    made = {(one.scenario, one.replicate): (one.fingerprint, one.data) for one in results if one.data}
    data_sets = defaultdict(set)
    for (scenario, _), (fingerprint, data) in made.items():
        for mark in [" ".join(data.row_marks)] if data.is_discrete else data.row_marks:
            data_sets[scenario, mark].add(fingerprint)
    return {scenario for (scenario, _), fingerprints in data_sets.items() if len(fingerprints) > 1}


def write_runs(folder: Path, results: list[FitResult], metrics: Sequence[str] = ()) -> None:
    write_csv(folder / "tables" / "runs.csv", runs_table(results, metrics))


def read_runs(path: Path) -> pd.DataFrame:
    """Read runs.csv, given the file or its study's folder. Missing text is empty, and missing numbers NaN."""
    file = next((f for f in (path / "tables" / "runs.csv", path / "runs.csv") if f.is_file()), path)
    try:
        runs = read_frame(file, _TEXT_COLUMNS)
        version = int(max(runs.get("format_version", []), default=1))
        if version == 1 and "regime" in runs:
            design = runs["regime"].mask(runs["regime"].notna(), PAPER_DESIGN)
            runs = runs.assign(design=design, answer="", calibration_here_seconds=float("nan"))
        if version <= 2 and {"status", "reason", "model", "design"} <= set(runs):
            runs = runs.assign(
                failure_of=list(map(failure_of, runs["status"], runs["reason"].fillna(""))),
                kind_of_model=runs["model"].map(_stated_model),
                shares_rows=runs["design"].isna(),  # A user's data set.
            )
        if version <= RESULT.version:
            if missing := [name for name in COLUMNS if name not in runs]:
                raise ValueError(f"it lacks the column {missing[0]!r}")
            runs[_TEXT_COLUMNS] = runs[_TEXT_COLUMNS].fillna("").map(from_spreadsheet)
            runs = runs.astype(dict.fromkeys(NUMBERS, float) | {"replicate": int, "format_version": int})
    except (OSError, ValueError) as error:
        raise FormatError(f"Cannot read {file} as a study's runs.csv: {error}") from None
    RESULT.unwrap(RESULT.header() | {"format_version": version}, file)
    return runs

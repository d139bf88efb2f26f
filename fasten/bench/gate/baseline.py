"""A baseline: the fits of one run, as JSON with one fit to a line, so that it diffs well."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from fasten.bench.model.metrics import GATED, TIME
from fasten.bench.store.cache import changed_files
from fasten.bench.store.manifest import NAME, is_unfinished, read_manifest
from fasten.bench.store.result import STATUSES, read_result
from fasten.bench.store.runs import read_runs
from fasten.io.atomic import write_text
from fasten.io.formats import Format, FormatError
from fasten.io.text import read_text

BASELINE = Format("baseline", 2)
KEY = ["method", "scenario", "replicate"]
ACCURACY = [name for name in GATED if name != TIME.name]
NUMBERS = [*ACCURACY, TIME.name]
FORMAT_1_NUMBERS = ["false_positives", "false_negatives", "mse_coef", "mse_pred", "time"]
COLUMNS = [*KEY, "fingerprint", "status", *NUMBERS]


@dataclass(frozen=True)
class Run:
    """What the gate needs of a run. `time` is CPU time in units of the calibration workload."""

    fits: pd.DataFrame
    machines: list[str]
    tolerances: dict[str, float]
    lacks: tuple[str, ...] = ()  # Metrics that its format could not hold.


def read_run(path: Path) -> Run:
    """From a baseline file, a study's results folder, or its runs.csv."""
    if not path.exists():
        raise FormatError(f"{path} does not exist.")
    run = _read_baseline(path) if path.is_file() and path.suffix.lower() != ".csv" else _read_results(path)
    if run.fits.duplicated(KEY).any():
        raise FormatError(f"{path} lists a fit twice.")
    # Such a fit would drop out of every comparison, or win it.
    if (run.fits[[*KEY, "status"]].fillna("") == "").any(axis=None):
        raise FormatError(f"{path} lists a fit without a method, scenario or status.")
    if unknown := sorted(set(map(str, run.fits["status"])) - {*STATUSES, "recorded"}):
        raise FormatError(f"{path} lists a fit with the unknown status {unknown[0]!r}.")
    if np.isinf(run.fits[ACCURACY].to_numpy(float)).any():
        raise FormatError(f"{path} holds an infinite metric.")
    return run


def write_baseline(path: Path, run: Run) -> None:
    def line(fit: dict[str, object]) -> str:
        digits = {name: 3 if name == "time" else 6 for name in NUMBERS}
        numbers = {name: None if pd.isna(fit[name]) else float(f"{fit[name]:.{n}g}") for name, n in digits.items()}
        return "  " + json.dumps(fit | numbers)

    head = json.dumps(BASELINE.header() | {"machines": run.machines, "tolerances": run.tolerances}, indent=1)
    fits = run.fits.sort_values(KEY)[COLUMNS].to_dict("records")
    write_text(path, head.removesuffix("\n}") + ',\n "fits": [\n' + ",\n".join(map(line, fits)) + "\n ]\n}\n")


def study_folder(path: Path) -> Path | None:
    """The results folder that `path` is, or whose runs.csv it is."""
    folders = [path] if path.is_dir() and path.name != "tables" else [path, *path.resolve().parents[:2]]
    return next((one for one in folders if (one / NAME).is_file() or (one / "jobs" / NAME).is_file()), None)


def warnings_about(path: Path) -> list[str]:
    """Why the results at `path` may not speak for the code in the current folder."""
    folder = study_folder(path) if path.suffix.lower() != ".json" else None
    if folder is None:
        return []
    manifest = read_manifest(folder)
    results = [read_result(folder / name) for name in manifest.rows if (folder / name).is_file()]
    return manifest.notes + [f"Out of date: {change} since the run." for change in changed_files(results)]


def _read_results(path: Path) -> Run:
    folder = study_folder(path)
    if folder and is_unfinished(folder):
        raise FormatError(f"The last run in {folder} did not finish, so its tables are out of date. Run it again.")
    runs = read_runs(path)
    live = ~runs["recorded"].astype(bool)
    # A recorded result says nothing of today's code.
    status = runs["status"].where(live, "recorded")
    fits = runs.assign(time=runs["cpu_seconds"] / runs["calibration_seconds"], status=status)
    tolerances = read_manifest(folder).tolerances if folder else {}
    return Run(fits[[*COLUMNS, "reason"]], sorted(set(runs["machine"][live])), tolerances)


def _read_baseline(path: Path) -> Run:
    try:
        stored = json.loads(read_text(path))
        content = BASELINE.unwrap(stored, path)
        lacks = tuple(name for name in NUMBERS if stored["format_version"] == 1 and name not in FORMAT_1_NUMBERS)
        held = [name for name in COLUMNS if name not in lacks]
        fits = pd.DataFrame([{name: fit[name] for name in held} for fit in content["fits"]], columns=COLUMNS)
        fits = fits.astype(dict.fromkeys(NUMBERS, float) | {"replicate": int}).assign(reason="")
        tolerances = {name: float(value) for name, value in content["tolerances"].items()}
        if unusable := [name for name, value in tolerances.items() if not value >= 0]:
            raise ValueError(f"the tolerance of {unusable[0]} is not a number from 0 up")
        return Run(fits, list(content["machines"]), tolerances, lacks)
    except FormatError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise FormatError(f"{path} is not a readable baseline: {type(error).__name__} {error}.") from None

"""A baseline: the fits of one run, as JSON with one fit to a line, so that it diffs well."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from fasten.bench.model.metrics import ALWAYS_GUARDED, METRICS, TIME, Metric
from fasten.bench.report.comparison import Comparison
from fasten.bench.store.cache import changed_files
from fasten.bench.store.manifest import NAME, is_unfinished, read_manifest
from fasten.bench.store.result import STATUSES, as_json, read_result
from fasten.bench.store.runs import COLUMNS as RUNS_COLUMNS
from fasten.bench.store.runs import read_runs
from fasten.io.formats import Format, FormatError
from fasten.io.text import read_text
from fasten.runtime.atomic import write_text

BASELINE = Format("baseline", 3)
KEY = ["method", "scenario", "replicate"]
COLUMNS = [*KEY, "fingerprint", "status"]
# Before format 3, a baseline had these metrics and did not describe them.
EARLIER_METRICS = {1: ALWAYS_GUARDED[:4], 2: ALWAYS_GUARDED}
DESCRIBED = ("name", "title", "better", "target", "enough", "tolerance", "relative")


@dataclass(frozen=True)
class Run:
    """What the gate needs of a run.

    Attributes
    ----------
    fits : with a column for each metric, and `time`, which is CPU time in units of the calibration workload.
    guarded, unguarded : its metrics. One without any value is among the second only if the study names it.
    stops_early : whether its study chooses the number of replicates as it goes.
    """

    fits: pd.DataFrame
    machines: list[str]
    tolerances: dict[str, float]
    guarded: dict[str, Metric]
    unguarded: tuple[str, ...] = ()
    stops_early: bool = False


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
    return run


def write_baseline(path: Path, run: Run) -> None:
    digits = dict.fromkeys(run.guarded, 6) | {TIME.name: 3}

    def line(fit: dict[str, object]) -> str:
        numbers = {name: None if pd.isna(fit[name]) else float(f"{fit[name]:.{n}g}") for name, n in digits.items()}
        return "{" + ", ".join(f"{json.dumps(key)}: {as_json(value)}" for key, value in (fit | numbers).items()) + "}"

    head = json.dumps(BASELINE.header() | {"machines": run.machines, "tolerances": run.tolerances}, indent=1)
    lists = {
        "metrics": [json.dumps({key: getattr(metric, key) for key in DESCRIBED}) for metric in run.guarded.values()],
        "fits": list(map(line, run.fits.sort_values(KEY)[[*COLUMNS, *digits]].to_dict("records"))),
    }
    parts = [f' "{name}": [\n  ' + ",\n  ".join(lines) + "\n ]" for name, lines in lists.items()]
    write_text(path, ",\n".join([head.removesuffix("\n}"), *parts]) + "\n}\n")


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
    results = Comparison(runs, read_manifest(folder)) if folder else Comparison(runs)
    live, manifest = ~runs["recorded"].astype(bool), results.manifest
    fits = runs.assign(
        **{name: pd.to_numeric(runs[name], errors="coerce").astype(float) for name in results.metrics},
        time=runs["cpu_seconds"] / runs["calibration_seconds"],
        status=runs["status"].where(live, "recorded"),  # A recorded result says nothing of today's code.
    )
    # Without its plan, a table does not say which of its further columns are metrics.
    others = [] if folder else [name for name in fits.select_dtypes(float) if name not in (*RUNS_COLUMNS, TIME.name)]
    guarded = _guarded(results)
    known = {*guarded, "cpu_seconds"}  # That one is judged as `time`.
    unguarded = [name for name in (*results.metrics, *others) if name not in known and fits[name].notna().any()]
    unguarded += [f"{name} (it has no values)" for name in manifest.shown_metrics if fits[name].isna().all()]
    machines = sorted(set(runs["machine"][live]))
    return Run(fits, machines, manifest.tolerances, guarded, tuple(unguarded), bool(manifest.analysis.max_replicates))


def _guarded(results: Comparison) -> dict[str, Metric]:
    """The paper's metrics and the coverages, and all that the study names. A cost needs a tolerance as well."""
    plan, analysis = results.manifest, results.manifest.analysis
    names = [*ALWAYS_GUARDED, *plan.shown_metrics, *plan.tolerances, analysis.rank_by, *analysis.table_metrics]
    metrics = results.with_partners([results.metrics[name] for name in names if name in results.metrics])
    return {
        one.name: one
        for one in metrics
        if one.is_judged and (not one.cost or one.name in plan.tolerances or one.tolerance is not None)
    }


def _read_baseline(path: Path) -> Run:
    try:
        stored = json.loads(read_text(path))
        content = BASELINE.unwrap(stored, path)
        if earlier := EARLIER_METRICS.get(stored["format_version"]):
            guarded = {name: METRICS[name] for name in earlier}
        else:
            guarded = {one["name"]: Metric(**one) for one in content["metrics"]}
        held = [*COLUMNS, *guarded, TIME.name]
        fits = pd.DataFrame([{name: fit[name] for name in held} for fit in content["fits"]], columns=held)
        fits = fits.astype(dict.fromkeys([*guarded, TIME.name], float) | {"replicate": int})
        if earlier and np.isinf(fits[list(earlier)].to_numpy()).any():
            raise ValueError("it holds an infinite metric, which its format cannot")
        fits = fits.assign(reason="", failure_of="")
        tolerances = {name: float(value) for name, value in content["tolerances"].items()}
        if unusable := [name for name, value in tolerances.items() if not value >= 0]:
            raise ValueError(f"the tolerance of {unusable[0]} is not a number from 0 up")
        return Run(fits, list(content["machines"]), tolerances, guarded)
    except FormatError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise FormatError(f"{path} is not a readable baseline: {type(error).__name__} {error}.") from None

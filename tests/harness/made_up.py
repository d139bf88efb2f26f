from fasten.bench import Results
from fasten.bench.model.metrics import COSTS
from fasten.bench.plugins.designs import find_design
from fasten.bench.store import runs
from fasten.bench.store.manifest import Manifest
from fasten.bench.store.result import PLAIN_FIELDS, FitResult

PAPER = find_design("matern")


def row(method, replicate=1, snr=10, regime="easy", **columns):
    """The columns of a plausible finished row."""
    return {
        "method": method,
        "replicate": replicate,
        "snr": snr,
        "regime": regime,
        "status": "ok",
        "reason": "",
        "machine": "m",
        "false_positives": 0,
        "false_negatives": 0,
        "mse_coef": 0.2,
        "mse_pred": 0.4,
        "coverage_coef": 0.95,
        "coverage_pred": 0.99,
        "cpu_seconds": 1.0,
        "calibration_seconds": 0.1,
        "fingerprint": f"{snr}/{replicate}",
        **columns,
    }


def as_row(columns):
    columns = {name: value for name, value in columns.items() if value is not None}
    scenario = PAPER.scenario({"n": 30, "p": 5, "p0": 2, "snr": columns.pop("snr"), "regime": columns.pop("regime")})
    costs = {name: columns.pop(name) for name in COSTS if name in columns}
    scores = {name: columns.pop(name) for name in list(columns) if name not in (*PLAIN_FIELDS, *COSTS)}
    fixed = {"competitor": columns["method"], "options": "{}", "seed": 0, "threads": 1, "versions": {}}
    return FitResult(**fixed | columns, scenario=scenario.name, parameters=scenario.columns, scores=scores, costs=costs)


def write_runs(folder, rows, metrics=()):
    runs.write_runs(folder, list(map(as_row, rows)), [metric.name for metric in metrics])


def series(method, values, **columns):
    """Replicates with these coefficient errors. None is a failed fit."""
    rows = [row(method, replicate, mse_coef=value, **columns) for replicate, value in enumerate(values, start=1)]
    return [one | {"status": "failed"} if one["mse_coef"] is None else one for one in rows]


def results_of(folder, rows, **manifest):
    """Through the file."""
    write_runs(folder, rows, manifest.get("metrics", ()))
    return Results(runs.read_runs(folder), Manifest("s", "", "", [], [], {}, 0, **manifest), folder)

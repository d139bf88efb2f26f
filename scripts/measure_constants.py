"""Print the table of docs/plus-results.md on what each constant of FAStENPlus is worth. It takes a few minutes."""

import warnings
from typing import Any
from unittest.mock import patch

import numpy as np

from fasten import FAStENPlus, FitWarning
from fasten.bench import Dataset
from fasten.bench.plugins.designs import find_design, make_data
from fasten.plus import constants

SEED, REPLICATES = 314159, 5
SCENARIOS: list[tuple[str, dict[str, Any]]] = [
    ("matern", {"n": 300, "p": 500, "p0": 20, "snr": 1, "regime": "difficult"}),
    ("matern", {"n": 300, "p": 500, "p0": 5, "snr": 100, "regime": "easy"}),
    ("hidden", {"features": "white", "shape": "window"}),
    ("hidden", {"features": "rough", "shape": "contrast", "scalar": True}),
    ("untidy", {"change": "uneven", "p0": 0}),
    ("untidy", {"change": "noisy_curves"}),
    ("varseful", {}),
]
CHANGES: list[dict[str, Any]] = [
    {"CAUTION": 0.0},
    {"CAUTION": 2.0},
    {"WIDE_CAUTION": 0.0},
    {"COMPONENTS": 3},
    {"COSINES": (8, 8)},
    {"NESTED": (1, 3)},
    {"CLEAR_TAILS": np.inf, "CLEAR_TREND": np.inf},
    {"FIRST_WIDTHS": (4,)},
    {"SHAPE_COST": np.inf},
    {"MAX_MEASUREMENTS": 0},
]


def measure(datasets: list[Dataset]) -> str:
    """Features missed and false ones in total, and the geometric mean of the error on the noiseless test responses."""
    missed, false, errors = 0, 0, []
    for data in datasets:
        assert data.support is not None and data.signal_test is not None
        model = FAStENPlus().fit(data.X, data.Y)
        missed += len(np.setdiff1d(data.support, model.selected_))
        false += len(np.setdiff1d(model.selected_, data.support))
        if len(data.support):
            errors.append(np.mean((model.predict(data.X_test) - data.signal_test) ** 2) / np.var(data.signal_test))
    return f"{missed} | {false} | {np.exp(np.mean(np.log(errors))):.4f}"


def main() -> None:
    scenarios = [find_design(name).scenario(parameters) for name, parameters in SCENARIOS]
    datasets = [make_data(scenario, replicate, SEED) for scenario in scenarios for replicate in range(REPLICATES)]
    print(f"| Change | Missed | False | Error |\n|---|---|---|---|\n| None | {measure(datasets)} |", flush=True)
    for change in CHANGES:
        with patch.multiple(constants, **change):
            print(f"| {change} | {measure(datasets)} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", FitWarning)
    main()

"""Print the table of docs/plus-results.md on what the parts of FAStENPlus are worth. It takes a few minutes."""

import warnings
from typing import Any
from unittest.mock import patch

import numpy as np

from fasten import FAStENPlus, FitWarning
from fasten.bench import Dataset
from fasten.bench.plugins.designs import find_design, make_data

SEED, REPLICATES = 314159, 4
SCENARIOS: list[tuple[str, dict[str, Any]]] = [
    ("matern", {"n": 300, "p": 500, "p0": 20, "snr": 1, "regime": "difficult"}),
    ("matern", {"n": 300, "p": 500, "p0": 5, "snr": 100, "regime": "easy"}),
    ("hidden", {"features": "white", "shape": "window"}),
    ("hidden", {"features": "rough", "shape": "contrast", "scalar": True}),
    ("untidy", {"change": "uneven", "p0": 0}),
    ("untidy", {"change": "noisy_curves"}),
    ("dependent", {"kind": "weak", "n": 300, "scalar": True}),
]
CHANGES: dict[str, dict[str, Any]] = {
    "None": {"CAUTION": 0.5},
    "No weights for rows": {"CLEAR_TAILS": np.inf, "CLEAR_TREND": np.inf},
    "No background": {"BACKGROUND_COST": np.inf},
    "No κ and τ in common": {"LIKE_OTHERS": 0.0},
    "A `CAUTION` of 2": {"CAUTION": 2.0},
    "No `CAUTION`": {"CAUTION": 0.0},
}


def measure(datasets: list[Dataset]) -> str:
    """Features missed and false ones in total, and the geometric mean of the surfaces' relative errors."""
    missed, false, errors = 0, 0, []
    for data in datasets:
        assert data.support is not None and data.coef is not None
        model = FAStENPlus().fit(data.X, data.Y)
        missed += len(np.setdiff1d(data.support, model.selected_))
        false += len(np.setdiff1d(model.selected_, data.support))
        _, found, true = np.intersect1d(model.selected_, data.support, return_indices=True)
        if len(found):
            errors.append(np.linalg.norm(model.coef_[found] - data.coef[true]) / np.linalg.norm(data.coef[true]))
    return f"{missed} | {false} | {np.exp(np.mean(np.log(errors))):.3f}"


def main() -> None:
    scenarios = [find_design(name).scenario(parameters) for name, parameters in SCENARIOS]
    datasets = [make_data(scenario, replicate, SEED) for scenario in scenarios for replicate in range(REPLICATES)]
    print("| Change | Missed | False | Error |\n|---|---|---|---|")
    for name, change in CHANGES.items():
        with patch.multiple("fasten.plus.constants", **change):
            print(f"| {name} | {measure(datasets)} |", flush=True)
    with patch("fasten.plus.refinement.MAX_MEASUREMENTS", -1):
        print(f"| No sharper peaks | {measure(datasets)} |")


if __name__ == "__main__":
    warnings.simplefilter("ignore", FitWarning)
    main()

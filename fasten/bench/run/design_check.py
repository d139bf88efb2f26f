"""Try a design, and explain each way in which its data would mislead a study."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fasten.bench.model.contract import trapezoid_weights
from fasten.bench.model.dataset import Dataset
from fasten.bench.model.fingerprint import same_data
from fasten.bench.model.fits import JobLimits
from fasten.bench.model.sources import Scenario
from fasten.bench.run.data import DataFile
from fasten.bench.run.design import DesignServer
from fasten.bench.run.fork_server import Workspace

LIMITS = JobLimits(setup_seconds=600)
SURE = 5.0  # In standard errors. A weak signal must not raise an alarm by chance.


def check_design(scenario: Scenario) -> tuple[str, list[str]]:
    """A description of its first data set, and the breaches in words."""
    with Workspace() as workspace, DataFile.create(scenario.outline.megabytes, Path.cwd()) as data_file:
        one, another = (DesignServer(workspace, data_file, LIMITS, scenario) for _ in range(2))
        first = one.draw(scenario, replicate=1, seed=0)
        if first.data is None:
            return "", [first.reason]
        data = data_file.dataset(first.data)
        description, breaches = _describe(data), [*_leaks(data), *_truth_breaches(data)]
        again, second = another.draw(scenario, replicate=1, seed=0), one.draw(scenario, replicate=2, seed=0)
    breaches += [drawn.reason for drawn in (again, second) if drawn.data is None]
    if again.data and not same_data(first.data.fingerprint, again.data.fingerprint):
        how = "Do not reseed R." if scenario.in_r else "Draw every random number from `rng`."
        breaches.append(
            f"It is not seeded: two draws of one replicate differ, so methods would get different data. {how}"
        )
    elif second.data and same_data(first.data.fingerprint, second.data.fingerprint):
        breaches.append("Its replicates are all the same, so standard errors would be zero. Set no seed of your own.")
    return description, breaches


def _describe(data: Dataset) -> str:
    truth = "no truth" if data.support is None else f"{len(data.support)} active features"
    surfaces = " with their surfaces" if data.coef is not None else ""
    groups = "" if data.groups is None else f", {data.groups.max() + 1} groups"
    return f"{data.model}, X {data.X.shape}, Y {data.Y.shape}, {len(data.X_test)} test rows, {truth}{surfaces}{groups}"


def _leaks(data: Dataset) -> Iterator[str]:
    def rows(X: np.ndarray, Y: np.ndarray) -> list[int]:
        return [hash(x.tobytes() + y.tobytes()) for x, y in zip(X, Y, strict=True)]

    training = set(rows(data.X, data.Y))
    if repeated := sum(row in training for row in rows(data.X_test, data.Y_test)):
        yield f"{repeated} of its test rows are training rows too, which flatters methods that overfit."


def _truth_breaches(data: Dataset) -> Iterator[str]:
    """Regress the test responses on the stated signal. The slope must be 1."""
    if data.support is None or data.coef is None or not len(data.support):
        return
    slope, error, explained = _slope(data, data.support, data.coef)
    rivals = {"Its surfaces are transposed. Each must have a row for each s and a column for each t.": (0, True)}
    rivals |= {
        f"Its support is off by {shift:+}. Indices start at 0 in Python, and at 1 in R.": (-shift, False)
        for shift in (1, -1)
    }
    for message, (shift, transposed) in rivals.items():
        support = data.support + shift
        square = data.coef.ndim == 3 and data.coef.shape[1] == data.coef.shape[2]
        if (square or not transposed) and support.min() >= 0 and support.max() < data.X.shape[1]:
            other = _slope(data, support, data.coef.swapaxes(1, 2) if transposed else data.coef)
            if other[0] > SURE * other[1] and other[2] > 1.2 * explained + 0.05:
                yield message
                return
    if abs(slope - 1) > SURE * error + 0.05:
        yield (
            f"Y follows {slope:.3g} ± {error:.1g} times Σ ∫ X coef ds, not once that. Does coef belong under ∫ ds on "
            "grid_x, in the order of `support`? If Y is not linear in the observed X, leave coef out."
        )


def _slope(data: Dataset, support: np.ndarray, coef: np.ndarray) -> tuple[float, float, float]:
    """The slope, its standard error over rows, and the share of the variance that it explains."""
    features = data.X_test[:, support] * (1 if data.grid_x is None else trapezoid_weights(data.grid_x))
    signal = np.tensordot(features, coef, axes=features.ndim - 1).reshape(len(features), -1)
    signal, Y = signal - signal.mean(axis=0), (data.Y_test - data.Y_test.mean(axis=0)).reshape(len(features), -1)
    energy = np.sum(signal**2) + 1e-300
    slope = np.sum(signal * Y) / energy
    error = np.linalg.norm(np.sum(signal * (Y - slope * signal), axis=1)) / energy
    return float(slope), float(error), float(slope**2 * energy / (np.sum(Y**2) + 1e-300))

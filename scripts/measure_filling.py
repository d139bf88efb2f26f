"""The error of fill_gaps over that of straight lines, with 6 noisy points a curve.

Usage: python scripts/measure_filling.py [CSV …]
Each CSV is a wide table of real curves, with ids in its first column.
"""

import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from fasten import fill_gaps

N_CURVES, N_SEEN, NOISE, REPLICATES = 200, 6, 0.3, 10
T = np.linspace(0, 1, 100)
Draw = Callable[[np.random.Generator], np.ndarray]


def matern(length: float) -> np.ndarray:
    distances = np.sqrt(5) * np.abs(T[:, None] - T) / length
    return (1 + distances + distances**2 / 3) * np.exp(-distances)


def growth(rng: np.random.Generator) -> np.ndarray:
    height, middle = rng.normal([5, 0.5], [1, 0.08], (N_CURVES, 2)).T[:, :, None]
    return height / (1 + np.exp(-15 * (T - middle)))


def ratio(draw: Draw, covariance: np.ndarray | None) -> str:
    """With a `covariance`, also the least error that is possible: that of the expectation under the true process."""
    errors = np.zeros(3)
    for rng in map(np.random.default_rng, range(100, 100 + REPLICATES)):
        truth = draw(rng)
        points, sd = np.arange(truth.shape[1]), NOISE * np.sqrt(truth.var(axis=0).mean())
        is_seen = rng.random(truth.shape).argsort(axis=1) < N_SEEN
        seen = np.where(is_seen, truth + sd * rng.normal(size=truth.shape), np.nan)
        for row, own, ours, true in zip(seen, is_seen, fill_gaps(seen), truth, strict=True):
            best = true
            if covariance is not None:
                best = covariance[:, own] @ np.linalg.solve(covariance[own][:, own] + sd**2 * np.eye(N_SEEN), row[own])
            errors += np.sum((np.array([np.interp(points, points[own], row[own]), ours, best]) - true) ** 2, axis=1)
    _, ours, best = np.sqrt(errors / errors[0])
    return f"{ours:.2f} | {best:.2f}" if covariance is not None else f"{ours:.2f} |"


if __name__ == "__main__":
    wave = np.sin(2 * np.pi * T)
    processes = {"A level and a wave": 1 + np.outer(wave, wave), "Matérn 5/2, length 0.5": matern(0.5)}
    processes |= {"Matérn 5/2, length 0.25": matern(0.25), "Brownian motion": np.minimum.outer(T, T)}
    print("| Curves | Error | Least possible |\n|---|---|---|")
    for name, kernel in processes.items():
        print(f"| {name} | {ratio(lambda rng, k=kernel: rng.multivariate_normal(0 * T, k, N_CURVES), kernel)} |")
    print(f"| Logistic growth | {ratio(growth, None)} |")
    for path in map(Path, sys.argv[1:]):
        curves = pd.read_csv(path, index_col=0).dropna().to_numpy()
        print(f"| {path.parent.name} | {ratio(lambda _, own=curves: own, None)} |")

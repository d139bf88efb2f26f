"""The score matrices on which the solver is timed."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fasten.bench.model.dataset import Dataset
from fasten.curves.features import Features
from fasten.curves.scores import compute_scores
from fasten.curves.variable import Variable

BLOCK = 3
SPREADS = np.array([0.7, 0.5, 0.3])
N_ACTIVE, SNR, COEF_SD = 10, 9, 0.2


@dataclass(frozen=True)
class Problem:
    """X is (n, p · block) and Y (n, K). The path has the first `n_lambdas` of the default grid."""

    name: str
    X: np.ndarray
    Y: np.ndarray
    block: int
    n_lambdas: int


def papers_problem(data: Dataset) -> Problem:
    """The sparse part of the path, which is all that a fit of the paper's data needs."""
    n, p = data.X.shape[:2]
    response = Variable.response(data.Y, None, n)
    X = compute_scores(Features(data.X), BLOCK, response).values.transpose(2, 1, 0).reshape(n, -1)
    return Problem(f"the paper's data, n = {n}, p = {p}", X, response.scores(BLOCK), BLOCK, 44)


def normal_problem(n: int, p: int, n_lambdas: int = 100, correlation: float = 0.0, seed: int = 0) -> Problem:
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p, BLOCK))
    for j in range(1, p):
        X[:, j] = correlation * X[:, j - 1] + np.sqrt(1 - correlation**2) * X[:, j]
    X *= SPREADS
    active = rng.choice(p, N_ACTIVE, replace=False)
    signal = np.tensordot(X[:, active], rng.normal(0, COEF_SD, (N_ACTIVE, BLOCK, BLOCK)))
    Y = signal + np.sqrt(signal.var() / SNR) * rng.standard_normal(signal.shape)
    name = f"normal scores, n = {n}, p = {p}" + (f", neighbours correlated {correlation}" if correlation else "")
    return Problem(name, X.reshape(n, -1), Y, BLOCK, n_lambdas)


def read_problem(file: Path) -> Problem:
    """From an .npz file with X, (n, p, L) or (n, p), and Y, (n, K)."""
    with np.load(file) as stored:
        if missing := {"X", "Y"} - set(stored):
            raise ValueError(f"{file} has no array {min(missing)}.")
        X, Y = stored["X"].astype(float), stored["Y"].astype(float)
    if X.ndim not in (2, 3) or Y.ndim != 2 or len(X) != len(Y):
        raise ValueError(f"{file}: X must be (n, p, L) or (n, p), and Y (n, K); got {X.shape} and {Y.shape}.")
    block = X.shape[2] if X.ndim == 3 else 1
    name = f"{file.stem}, n = {len(X)}, p = {X.shape[1]}, L = {block}, K = {Y.shape[1]}"
    return Problem(name, X.reshape(len(X), -1), Y, block, 100)

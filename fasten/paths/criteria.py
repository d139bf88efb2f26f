"""Relaxation, and the two criteria that choose a point on a path (section 4)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from fasten.paths.folds import Fold
from fasten.paths.path import Path
from fasten.paths.tracing import trace_path
from fasten.runtime.threads import map_threads, slices
from fasten.solver.design import Design

FOLDS_AT_ONCE = 10  # Each holds an XᵀY.
JITTER = 1e-11  # Lets a Cholesky factor exist for twin columns and for zero padding.


@dataclass(frozen=True)
class ScoredPath:
    """A path with its criterion. `converged` covers the cv folds too."""

    path: Path
    criterion: np.ndarray
    converged: np.ndarray

    @property
    def best(self) -> int:
        return int(np.argmin(self.criterion))


@dataclass(frozen=True)
class PathSearch:
    """How paths are solved and judged: by cv over `folds`, or by gcv if there are none."""

    alpha: float
    tol: float
    max_iter: int
    max_selected: int | None
    folds: Sequence[Fold] = ()

    def trace(self, design: Design, c_lambdas: np.ndarray, weights: np.ndarray, stop: bool = False) -> Path:
        limit = self.max_selected if stop else None
        return trace_path(design, c_lambdas, weights, self.alpha, self.tol, self.max_iter, limit)

    def run(self, design: Design, c_lambdas: np.ndarray, weights: np.ndarray, first: bool) -> ScoredPath:
        """The `first` path stops at `max_selected` and is judged by relaxed estimates. An adaptive one is not."""
        path = self.trace(design, c_lambdas, weights, stop=first)
        allowed = path.n_selected <= (self.max_selected or np.inf)
        criterion, converged = np.full(len(path), np.inf), path.converged.copy()
        if self.folds:
            # The last point, which is the dearest, is mostly past `max_selected`. The folds are spared it.
            points = slice(np.flatnonzero(allowed).max(initial=0) + 1)
            criterion[points], settled = self._cross_validate(design, path.c_lambdas[points], weights, relax=first)
            converged[points] &= settled
        else:
            criterion = gcv(design, path, weights, relax=first)
        return ScoredPath(path, np.where(allowed, criterion, np.inf), converged)

    def _cross_validate(
        self, design: Design, c_lambdas: np.ndarray, weights: np.ndarray, relax: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """At each point, the mean squared error on held-out rows, and whether every fold converged."""

        def held_out_errors(fold: tuple[Fold, Design]) -> tuple[np.ndarray, np.ndarray]:
            (train, test), training = fold
            own = self.trace(training, c_lambdas, weights)
            blocks = design.gather(own.features)
            X_test = (blocks[:, test] - blocks[:, train].mean(axis=1, keepdims=True)).T
            Y_test = design.response[test] - design.response[train].mean(axis=0)
            coef = own.blocks.reshape(len(own), len(blocks), Y_test.shape[1])
            if relax:
                coef = np.zeros(coef.shape)
                for point, (rows, _, estimate) in zip(coef, Estimates(training, own).along(relax), strict=True):
                    point[rows] = estimate
            misfits = np.tensordot(coef, X_test, (1, 1)) - Y_test.T
            return np.einsum("ikn,ikn->i", misfits, misfits), own.converged

        found = []
        for piece in slices(len(self.folds), FOLDS_AT_ONCE):
            folds = self.folds[piece]
            trainings = design.on_folds([train for train, _ in folds])
            found += map_threads(held_out_errors, list(zip(folds, trainings, strict=True)), "Cross-validation")
        errors, converged = zip(*found, strict=True)
        held_out = sum(len(test) for _, test in self.folds)
        return np.sum(errors, axis=0) / held_out, np.all(converged, axis=0)


class Estimates:
    """Penalised and relaxed estimates along a path, from the Gram matrix of its features."""

    def __init__(self, design: Design, path: Path) -> None:
        blocks = design.gather(path.features)
        self.gram, self.moment = blocks @ blocks.T, blocks @ design.response
        self._n_rows, n_outputs = design.response.shape
        self._coef = path.blocks.reshape(len(path), len(blocks), n_outputs)
        self._is_active = np.repeat(path.blocks.any(axis=(2, 3)), design.columns.shape[1], axis=1)

    def at(self, index: int, relax: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The active rows of `gram`, its part on them, and the (rL, K) estimate. Relaxes only where rL < n."""
        rows = np.flatnonzero(self._is_active[index])
        gram = self.gram.take(rows, axis=0).take(rows, axis=1)
        if relax and 0 < np.count_nonzero(gram.diagonal()) < self._n_rows:
            return rows, gram, lapack.dpotrs(cholesky(gram, 0.0), self.moment[rows], lower=True)[0]
        return rows, gram, self._coef[index, rows]

    def along(self, relax: bool) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """`at` for each point. A relaxed estimate stays the same for as long as its features do."""
        changes = np.count_nonzero(np.diff(self._is_active, axis=0), axis=1)
        yield (found := self.at(0, relax))
        for index, has_changed in enumerate(changes, start=1):
            if not relax or len(found[0]) >= self._n_rows or has_changed:
                found = self.at(index, relax)
            yield found


def gcv(design: Design, path: Path, weights: np.ndarray, relax: bool) -> np.ndarray:
    """rss / (n − Kν)², and infinity at or past its pole."""
    (n_rows, n_outputs), total = design.response.shape, np.sum(design.response**2)
    estimates = Estimates(design, path)
    omega = np.repeat(weights[path.features], design.columns.shape[1])
    values = np.full(len(path), np.inf)
    for index, (rows, gram, coef) in enumerate(estimates.along(relax)):
        room = n_rows - n_outputs * degrees_of_freedom(gram, path.lambda2[index] * omega[rows])
        if room > 0:
            rss = total - np.vdot(coef, 2 * estimates.moment[rows] - gram @ coef)
            values[index] = max(rss, JITTER * total) / room**2
    return values


def degrees_of_freedom(gram: np.ndarray, ridge: np.ndarray) -> float:
    """ν = tr(X (XᵀX + diag(ridge))⁻¹ Xᵀ)."""
    if not len(gram):
        return 0.0
    added = _with_jitter(gram, ridge)
    inverse_factor = lapack.dtrtri(_factor(gram, added), lower=True, overwrite_c=True)[0]
    return float(len(gram) - np.einsum("ij,ij->j", inverse_factor, inverse_factor) @ added)


def cholesky(gram: np.ndarray, ridge: np.ndarray | float) -> np.ndarray:
    """The lower factor of gram + diag(ridge)."""
    return _factor(gram, _with_jitter(gram, ridge))


def _factor(gram: np.ndarray, added: np.ndarray) -> np.ndarray:
    matrix = gram.copy()
    matrix.flat[:: len(matrix) + 1] += added
    factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)  # It is symmetric, and so in LAPACK's order.
    if failed:
        raise np.linalg.LinAlgError("The Gram matrix of the selected features is not positive definite.")
    return factor


def _with_jitter(gram: np.ndarray, ridge: np.ndarray | float) -> np.ndarray:
    diagonal = gram.diagonal()
    return ridge + JITTER * (diagonal + JITTER * diagonal.max())

"""Scores of all features, on the response's FPCs or on their own (sections 2.1 and 4)."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from fasten.curves.components import eigenpairs
from fasten.curves.features import Features
from fasten.curves.grid import Grid
from fasten.curves.group import Group
from fasten.curves.lanczos import decompose
from fasten.curves.projection import project
from fasten.curves.variable import Variable, rounding_of
from fasten.curves.wide_projection import project_widely
from fasten.runtime.jit import read_only
from fasten.runtime.threads import map_threads
from fasten.runtime.vectors import aligned


@dataclass(frozen=True)
class Scores:
    """Scores of the standardised features. Bases are nested, so `values[:L]` serves any smaller L.

    Attributes
    ----------
    values : (L, p, n). A feature with fewer than L components, such as a scalar, is padded with zeros.
    bases : for each group, its (m, L) basis, or (features, m, L) if each feature has its own.
    """

    features: Features
    values: np.ndarray
    bases: list[np.ndarray]

    def basis(self, feature: int) -> np.ndarray:
        """The (m, L) basis of one feature, orthonormal in L²([0, 1])."""
        owner, position = self.features.place(feature)
        basis = self.bases[owner]
        return basis if basis.ndim == 2 else basis[position]


def compute_scores(features: Features, count: int, response: Variable | None) -> Scores:
    """Project on `count` FPCs of `response`, or with None on each feature's own."""
    values = np.empty((count, features.n_features, len(features)))
    bases, jobs = [], []
    for start, group in features.located():
        if group.grid.size == 1:
            basis = np.eye(1, count)
        elif response is not None:
            basis = transfer_basis(response.basis[:, :count], response.grid, group.grid, count)
        else:
            basis = np.zeros((len(group.columns), group.grid.size, count))
        work = _project if basis.ndim == 2 else _decompose
        bases.append(basis)
        jobs += [partial(work, features, start, group, piece, basis, values) for piece in group.kernel_pieces()]
    map_threads(lambda job: job(), jobs, "Projecting curves")
    return Scores(features, values, bases)


def single_precision_scores(features: Features, bases: list[np.ndarray]) -> np.ndarray:
    """(L, p, n) products of the standardised features with the columns of an (m, L) basis for each group."""
    values = np.empty((bases[0].shape[1], features.n_features, len(features)), np.float32)
    jobs = [
        partial(_multiply, features, start, group, piece, basis, values)
        for (start, group), basis in zip(features.located(), bases, strict=True)
        for piece in group.kernel_pieces()
    ]
    map_threads(lambda job: job(), jobs, "Projecting curves")
    return values


def transfer_basis(basis: np.ndarray, source: Grid, target: Grid, count: int) -> np.ndarray:
    """Interpolate onto `target` and orthonormalise in order. Functions that it cannot tell apart become zero."""
    result = np.zeros((target.size, count))
    for index, column in enumerate(basis.T):
        function = np.interp(target.unit, source.unit, column)
        for _ in range(2):
            function -= result @ (result.T @ (function * target.weights))
        if (norm := np.sqrt(target.weights @ function**2)) > 1e-6:
            result[:, index] = function / norm
    return result


def _project(features: Features, start: int, group: Group, piece: slice, basis: np.ndarray, out: np.ndarray) -> None:
    weighted = np.ascontiguousarray(basis.T * group.grid.weights)
    if (bad := project(*_source(group, piece), weighted, out, start + piece.start)) >= 0:
        raise features.bad_values(start + piece.start + bad)


def _multiply(features: Features, start: int, group: Group, piece: slice, basis: np.ndarray, out: np.ndarray) -> None:
    if (bad := project_widely(*_source(group, piece), basis, out, start + piece.start)) >= 0:
        raise features.bad_values(start + piece.start + bad)


def _decompose(features: Features, start: int, group: Group, piece: slice, bases: np.ndarray, out: np.ndarray) -> None:
    """Fill a piece of `bases` with each feature's own FPCs, and project on them. LAPACK does what Lanczos leaves."""
    values, rows, columns, rounding = _source(group, piece)
    double, single = (
        values if values.dtype == kind else read_only(np.empty((0, 0, 0), kind)) for kind in (np.float64, np.float32)
    )
    roots, starts = np.sqrt(group.grid.weights), np.random.default_rng(0).standard_normal((2, group.grid.size))
    curves = aligned((len(rows), len(roots)))
    components, first = np.zeros((len(columns), len(out), len(roots))), start + piece.start
    j = 0
    while True:
        j += decompose(
            double, single, rows, columns[j:], rounding, roots, starts, curves, components[j:], out, first + j
        )
        if j == len(columns):
            break
        if np.isnan(curves[0, 0]):
            raise features.bad_values(first + j)
        vectors = eigenpairs(curves, len(out))[1].T
        components[j, : len(vectors)] = vectors
        out[:, first + j] = components[j] @ curves.T
        j += 1
    bases[piece] = (components / roots).swapaxes(1, 2)


def _source(group: Group, piece: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """What kernels take first: values, rows, columns and rounding. Values that they cannot read are copied."""
    values, rows, columns = group.values, group.rows, group.columns[piece]
    if not group.is_native:
        values, rows, columns = group.read(piece), np.arange(len(rows)), np.arange(len(columns))
    rows, columns = (np.require(indices, np.intp, ["C", "W"]) for indices in (rows, columns))
    return read_only(values), rows, columns, rounding_of(group.values.dtype)

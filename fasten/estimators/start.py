"""The features from which FAStENPlus starts its search: the best support on a coarse path of FAStEN's solver."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import chdtri

from fasten.curves.features import Features
from fasten.curves.scores import transfer_basis
from fasten.curves.variable import Variable
from fasten.estimators.representation import Representation
from fasten.paths.criteria import Estimates, PathSearch, ScoredPath
from fasten.paths.path import Path
from fasten.paths.solve import DEFAULT_GRID
from fasten.plus.kernels import cosines
from fasten.plus.laplace import Mode
from fasten.plus.model import Fit
from fasten.plus.noise import KnownNoise
from fasten.plus.outliers import mild_weights
from fasten.plus.screen import PIECE_ELEMENTS
from fasten.runtime.threads import map_threads, slices
from fasten.solver.design import Design

COMPONENTS = 4  # K = L, unless the user gives them.
GRID = DEFAULT_GRID[::3]
LEVEL = 0.05  # Of the Bonferroni test that each feature must pass.


@dataclass(frozen=True)
class Start:
    path: ScoredPath
    n_components: tuple[int, int]

    @property
    def support(self) -> list[int]:
        return [int(j) for j in self.path.path.support(self.path.best)]


def find_start(fit: Fit, basis: str, n_components: Any, solver: PathSearch) -> Start:
    """`fit` has no terms. Its noise whitens the rows, and weighs them so that no outlier bends the components."""
    data, noise = fit.data, fit.posterior.noise
    features, on_cosines, response = data.features, data.cosines, data.sample.response
    if isinstance(mode := fit.posterior, Mode):
        # A working response has very long tails. With even weights it has none, and gives the same scores.
        noise = KnownNoise(mode.dependence, np.full(len(features), noise.weights.mean()), noise.ratios)
        working = mode.eta + mode.likelihood.gradient(mode.eta) / noise.weights[:, None]
        response = Variable.of(working @ data.response.basis.T, data.response.grid, np.dtype(float))
    assert isinstance(response, Variable)
    root = np.sqrt(mild_weights(noise.weights) * noise.dependence.importance)[:, None]
    centred = (response.centred - np.average(response.centred, 0, root[:, 0] ** 2)) * root
    weighed = (
        response if np.all(root == 1) else replace(response, centred=centred, sd=np.sqrt(np.mean(centred**2, axis=0)))
    )
    representation = Representation(features, weighed, basis)
    most_K, most_L = representation.limits
    automatic = min(COMPONENTS, most_K, max(len(features) // 4, 1)), min(COMPONENTS, most_L)
    K, L = representation.requested(n_components) or automatic
    if len(on_cosines) < 2 * L:
        scores = representation.scores(L).values
    elif representation.supervised:
        scores = _supervised_scores(features, on_cosines, weighed, L)
    else:
        scores = _own_scores(on_cosines, L)
    if not noise.is_plain:
        scores = np.array([noise.whiten(component.T).T for component in scores])
    components = replace(weighed, centred=response.centred).scores_on(weighed.basis[:, :K])
    design = Design.of_components(scores, np.ascontiguousarray(noise.whiten(components)))
    design = design.with_single() if scores.dtype == np.float32 else design
    limit = solver.max_selected or 2 * features.n_features
    path = replace(solver, max_selected=limit).trace(design, GRID, np.ones(len(design.columns)), True)
    return Start(ScoredPath(path, _criterion(design, path, limit), path.converged), (K, L))


def _supervised_scores(features: Features, on_cosines: np.ndarray, response: Variable, count: int) -> np.ndarray:
    """(count, p, n) scores on the response's FPCs as the cosines draw them, which saves reading the curves again."""
    values = np.empty((count, *on_cosines.shape[1:]), np.float32)
    jobs = []
    for start, group in features.located():
        grid, basis = group.grid, np.eye(1, count)
        if grid.size > 1:
            basis = transfer_basis(response.basis[:, :count], response.grid, grid, count)
        mixture = (basis.T * grid.weights @ cosines(grid.size, len(on_cosines))).astype(np.float32)
        pieces = slices(len(group.columns), PIECE_ELEMENTS / on_cosines[:, 0].size)
        jobs += [(mixture, slice(start + piece.start, start + piece.stop)) for piece in pieces]

    def mix(job: tuple[np.ndarray, slice]) -> None:
        mixture, these = job
        mixed = mixture @ on_cosines[:, these].reshape(len(on_cosines), -1)
        values[:, these] = mixed.reshape(count, -1, len(features))

    map_threads(mix, jobs)
    return values


def _own_scores(on_cosines: np.ndarray, count: int) -> np.ndarray:
    """The same on each feature's own FPCs. Past a feature's rank they are zero."""
    values = np.empty((count, *on_cosines.shape[1:]), np.float32)

    def of_piece(piece: slice) -> None:
        scores = on_cosines[:, piece].swapaxes(0, 1)
        variances, vectors = (part[..., : -count - 1 : -1] for part in np.linalg.eigh(scores @ scores.swapaxes(1, 2)))
        is_real = variances > 1e-6 * variances[:, :1]
        values[:, piece] = ((vectors * is_real[:, None]).swapaxes(1, 2) @ scores).swapaxes(0, 1)

    map_threads(of_piece, slices(on_cosines.shape[1], PIECE_ELEMENTS / on_cosines[:, 0].size))
    return values


def _criterion(design: Design, path: Path, max_selected: int) -> np.ndarray:
    """n · log det(RᵀR) of least squares on each support, plus a Bartlett-corrected χ² charge for each feature."""
    (n_rows, n_outputs), (n_features, block) = design.response.shape, design.columns.shape
    total = design.response.T @ design.response
    floor = np.diag(1e-9 * total.diagonal() + np.finfo(float).tiny)
    estimates, values = Estimates(design, path), np.full(len(path), np.inf)
    # A scalar among curves is padded with zeros, and must not pay for them.
    all_widths = np.count_nonzero(estimates.gram.diagonal().reshape(-1, block), axis=1)
    quantiles = chdtri(n_outputs * np.arange(block + 1), LEVEL / n_features)
    for index, count in enumerate(path.n_selected):
        widths = all_widths[path.positions(index)]
        room = n_rows - 1 - np.cumsum(widths) - (n_outputs - widths + 1) / 2
        if count <= max_selected and np.all(room > n_outputs):
            rows, _, coef = estimates.at(index, relax=True)
            scatter = total - estimates.moment[rows].T @ coef + floor
            values[index] = n_rows * np.linalg.slogdet(scatter)[1] + quantiles[widths] @ (n_rows / room)
    return values

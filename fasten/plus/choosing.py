"""From features and a response to a selection: weigh the rows, search, and weigh them again from the residuals."""

from dataclasses import dataclass, replace

import numpy as np

from fasten.curves.variable import Variable
from fasten.paths.criteria import PathSearch, ScoredPath
from fasten.paths.solve import DEFAULT_GRID
from fasten.plus import constants
from fasten.plus.candidates import Candidates
from fasten.plus.cosine_scores import CosineScores
from fasten.plus.outliers import row_weights
from fasten.plus.rows import Rows
from fasten.plus.search import Search, Selection
from fasten.plus.selection import path_criterion
from fasten.plus.subjects import SubjectNoise, subject_means
from fasten.solver.design import Design

GRID = DEFAULT_GRID[::3]  # The path only proposes a start, so it can be coarse.


@dataclass(frozen=True)
class Problem:
    """
    Attributes
    ----------
    response : as observed.
    components : (n, K) its scores, with all the components that the wide Bayes factor sees.
    n_leading : how many of those the learned prior and the path see.
    scores, cosines : of the features, (L, p, n) and (B, p, n).
    subjects : as in `Rows`.
    averaged : whether to regress the subjects' means, and not their rows.
    weigh_rows : whether noisy rows count for less.
    keep : the features that stay in whatever their evidence.
    with_rivals : as in `Search`.
    """

    response: Variable
    components: np.ndarray
    n_leading: int
    scores: np.ndarray
    cosines: np.ndarray
    subjects: np.ndarray | None
    averaged: bool
    weigh_rows: bool
    keep: np.ndarray
    max_selected: int
    with_rivals: bool


@dataclass(frozen=True)
class Choice:
    """`cosines` have the last weights of the rows. `path` gave the start. `shapes` are `Search.best_shapes`."""

    selection: Selection
    cosines: CosineScores
    path: ScoredPath
    shapes: dict[int, np.ndarray]


def choose(problem: Problem, solver: PathSearch) -> Choice:
    sizes = np.einsum("lji,lji->i", problem.scores, problem.scores)
    nothing = np.empty((len(sizes), 0))
    search = _weighed(problem, problem.response.centred, problem.components, nothing, sizes, np.empty(0, np.intp))

    design = search.candidates.leading
    path = replace(solver, max_selected=problem.max_selected).trace(design, GRID, np.ones(len(design.columns)), True)
    scored = ScoredPath(path, path_criterion(design, path, problem.max_selected), path.converged)
    search = replace(search, shortlist=path.features)
    if problem.response.size == 0 or not design.norms.any():
        return Choice(search.start(np.empty(0, np.intp)), search.candidates.cosines, scored, {})

    selection = search.run(search.start(path.support(scored.best)))
    if len(selection.support):
        following = _weighed(problem, *_residuals(problem, search, selection), sizes, path.features, search)
        if not _is_settled(search.candidates.rows, following.candidates.rows):
            search, selection = following, following.run(selection)
    selection = search.uncrowded(search.with_pairs(selection))
    return Choice(selection, search.candidates.cosines, scored, search.best_shapes(selection))


def _weighed(
    problem: Problem,
    curves: np.ndarray,
    residuals: np.ndarray,
    basis: np.ndarray,
    sizes: np.ndarray,
    shortlist: np.ndarray,
    earlier: Search | None = None,
) -> Search:
    """A search with rows weighed by these residuals: as (n, m) `curves`, and as scores, of a regression on `basis`."""
    subjects, noise = problem.subjects, None
    if not problem.weigh_rows:
        curves = np.zeros_like(curves)
    if subjects is not None and problem.averaged:
        weights = row_weights(subject_means(curves, subjects)[np.unique(subjects, return_index=True)[1]])
        rows = Rows(weights[subjects], subjects, np.inf)
    else:
        leverages = np.minimum(np.sum(basis**2, axis=1, keepdims=True), 0.9)
        rows = Rows(row_weights(curves / np.sqrt(1 - leverages), sizes), subjects)
        if subjects is not None:
            noise = SubjectNoise.of(residuals, rows, basis)
            rows = replace(rows, ratio=noise.ratio)
    if earlier is not None and subjects is None and _is_settled(earlier.candidates.rows, rows):
        return earlier

    response, scores = rows.apply(problem.components), problem.scores
    if noise is not None:
        response += noise.correction(rows.apply(residuals), rows)
    if not rows.is_plain:
        scores = np.array([rows.apply(component.T).T for component in scores])
    leading = Design.of_components(scores, np.ascontiguousarray(response[:, : problem.n_leading]))
    candidates = Candidates(leading, CosineScores(problem.cosines, rows))
    return Search(candidates, response, problem.keep, shortlist, problem.max_selected, problem.with_rivals)


def _residuals(problem: Problem, search: Search, selection: Selection) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of the rows as observed: as curves, and as scores. And the basis of the regression."""
    model, rows = search.model(selection), search.candidates.rows
    columns = np.hstack(
        [
            np.vstack([problem.scores[:, j], problem.cosines[:, j]]).T @ own
            for j, own in search.loadings(selection).items()
        ]
    )
    curves, scores = (
        values - columns @ model.coefficients(rows.apply(values))
        for values in (problem.response.centred, problem.components)
    )
    # A fit without noise leaves rounding error, which says nothing of the rows.
    exact = np.var(curves, axis=0).sum() < constants.NOISE_FLOOR * np.sum(problem.response.sd**2)
    return np.zeros_like(curves) if exact else curves, scores, model.basis


def _is_settled(old: Rows, new: Rows) -> bool:
    """Whether the noise of few rows has changed by more than a quarter or so."""
    same_ratio = old.ratio == new.ratio or abs(np.log((0.25 + old.ratio) / (0.25 + new.ratio))) < 0.1
    return bool(same_ratio and np.std(np.log(old.weights / new.weights)) < 0.2)

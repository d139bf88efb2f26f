"""Choose features: the best support of the path, then additions and drops by Bayes factors.

A χ² test weighs all K·L coefficients of a feature alike, although few of them carry signal. A Bayes
factor weighs them by a prior, which is learned from the features that are in already.
"""

import warnings

import numpy as np
from scipy.special import chdtri
from sklearn.exceptions import ConvergenceWarning

from fasten.paths.criteria import Estimates
from fasten.paths.path import Path
from fasten.plus.evidence import SelectionModel
from fasten.plus.separable import NOISE_FLOOR
from fasten.solver.design import Design

LEVEL = 0.05  # Of the Bonferroni charge on the path.
CAUTION = 0.5  # Log odds that a feature must win by, beyond those of the multiplicity prior.
FEWEST_RIVALS = 5  # With few features, multiplicity alone would set no bar at all.
SCREENED = 30
ALIKE = 0.1  # Features that share more than this of their variance do not move in the same round.
MAX_ROUNDS = 200


def path_criterion(design: Design, path: Path, max_selected: int) -> np.ndarray:
    """n · log det(RᵀR) of least squares on each support, plus a Bartlett-corrected χ² charge for each feature."""
    (n_rows, n_outputs), (n_features, block) = design.response.shape, design.columns.shape
    total = design.response.T @ design.response
    floor = np.diag(NOISE_FLOOR * total.diagonal() + np.finfo(float).tiny)
    quantile = chdtri(n_outputs * block, LEVEL / n_features)
    estimates, values = Estimates(design, path), np.full(len(path), np.inf)
    for index, count in enumerate(path.n_selected):
        room = n_rows - 1 - block * np.arange(1, count + 1) - (n_outputs - block + 1) / 2
        if count <= max_selected and np.all(room > n_outputs):
            rows, _, coef = estimates.at(index, relax=True)
            scatter = total - estimates.moment[rows].T @ coef + floor
            values[index] = n_rows * np.linalg.slogdet(scatter)[1] + quantile * np.sum(n_rows / room)
    return values


def refine_support(design: Design, start: np.ndarray, shortlist: np.ndarray, max_selected: int) -> np.ndarray:
    """Add and drop features until no single move raises the posterior. `shortlist` is always considered."""
    model, support = SelectionModel(design), start
    seen = {support.tobytes()}
    for _ in range(MAX_ROUNDS):
        model.learn(support)
        pool = np.unique(np.concatenate([support, shortlist, model.screen(SCREENED)]))
        inside, blocks = np.isin(pool, support), design.gather(pool)
        # A uniform prior on the size of the model: each further feature needs less evidence than the last.
        others = len(support) - inside
        rivals = np.maximum(len(design.columns) - others, FEWEST_RIVALS)
        log_odds = model.log_bayes_factors(blocks, inside) - np.log(rivals / (others + 1))
        gains = np.where(inside, CAUTION - log_odds, log_odds - CAUTION)
        moves = _independent_moves(gains, inside, blocks.reshape(len(pool), -1, blocks.shape[1]), max_selected)
        # Moves interact through the learned prior, so they can lead back to an earlier support.
        options = (np.setxor1d(support, pool[chosen]) for chosen in (moves, moves[:1]))
        following = next((option for option in options if option.tobytes() not in seen), None)
        if following is None:
            return support
        seen.add((support := following).tobytes())
    warnings.warn(f"Feature selection had not settled after {MAX_ROUNDS} rounds.", ConvergenceWarning, stacklevel=2)
    return support


def _independent_moves(gains: np.ndarray, inside: np.ndarray, blocks: np.ndarray, max_selected: int) -> np.ndarray:
    """Positions of the helpful moves, best first, without any that is like an earlier one."""
    helpful = np.flatnonzero(gains > 0)
    helpful = helpful[np.argsort(-gains[helpful], kind="stable")]
    count, block, n_rows = blocks[helpful].shape
    flat = blocks[helpful].reshape(-1, n_rows)
    overlap = np.sum((flat @ flat.T).reshape(count, block, count, block) ** 2, axis=(1, 3))
    alike = overlap > ALIKE * np.sqrt(np.outer(overlap.diagonal(), overlap.diagonal()))
    taken: list[int] = []
    size = np.count_nonzero(inside)
    for index, position in enumerate(helpful):
        if not alike[index, taken].any() and (inside[position] or size < max_selected):
            taken.append(index)
            size += -1 if inside[position] else 1
    return helpful[taken]

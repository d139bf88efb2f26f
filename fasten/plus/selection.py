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
from fasten.plus import constants
from fasten.plus.evidence import Remainder, SelectionModel
from fasten.solver.design import Design


def path_criterion(design: Design, path: Path, max_selected: int) -> np.ndarray:
    """n · log det(RᵀR) of least squares on each support, plus a Bartlett-corrected χ² charge for each feature."""
    (n_rows, n_outputs), (n_features, block) = design.response.shape, design.columns.shape
    total = design.response.T @ design.response
    floor = np.diag(constants.NOISE_FLOOR * total.diagonal() + np.finfo(float).tiny)
    estimates, values = Estimates(design, path), np.full(len(path), np.inf)
    # A scalar among curves is padded with zeros, and must not pay for them.
    all_widths = np.count_nonzero(estimates.gram.diagonal().reshape(-1, block), axis=1)
    quantiles = chdtri(n_outputs * np.arange(block + 1), constants.LEVEL / n_features)
    for index, count in enumerate(path.n_selected):
        widths = all_widths[path.positions(index)]
        room = n_rows - 1 - np.cumsum(widths) - (n_outputs - widths + 1) / 2
        if count <= max_selected and np.all(room > n_outputs):
            rows, _, coef = estimates.at(index, relax=True)
            scatter = total - estimates.moment[rows].T @ coef + floor
            values[index] = n_rows * np.linalg.slogdet(scatter)[1] + quantiles[widths] @ (n_rows / room)
    return values


def prior_log_odds(n_features: int, others: np.ndarray | int) -> np.ndarray:
    """Of one more feature beside `others`. The prior on the size is uniform, so each needs less than the last."""
    rivals = np.maximum(n_features - others, constants.FEWEST_RIVALS)
    return np.asarray(np.log((others + 1) / rivals) - constants.CAUTION)


def refine_support(
    data: Remainder, start: np.ndarray, shortlist: np.ndarray, max_selected: int
) -> tuple[np.ndarray, dict[int, float]]:
    """Add and drop features until no single move raises the posterior. Also returns the log odds of those tried."""
    model, support = SelectionModel(data), start
    seen = {support.tobytes()}
    for _ in range(constants.MAX_ROUNDS):
        model.learn(support)
        pool = np.setdiff1d(np.concatenate([support, shortlist, model.screen(constants.SCREENED)]), data.taken)
        if not len(pool):
            return support, {}
        inside, blocks = np.isin(pool, support), data.gather(pool)
        size = len(support) + len(data.taken)
        log_odds = model.log_bayes_factors(blocks, inside) + prior_log_odds(len(data.design.columns), size - inside)
        gains = np.where(inside, -log_odds, log_odds)
        helpful = np.flatnonzero(gains > 0)
        moves = helpful[independent_moves(gains[helpful], blocks.reshape(len(pool), -1, blocks.shape[1])[helpful])]
        moves = moves[inside[moves] | (np.cumsum(~inside[moves]) <= max_selected - size)]
        # Moves interact through the learned prior, so they can lead back to an earlier support.
        options = (np.setxor1d(support, pool[chosen]) for chosen in (moves, moves[:1]))
        following = next((option for option in options if option.tobytes() not in seen), None)
        if following is None:
            break
        seen.add((support := following).tobytes())
    else:
        warnings.warn(f"Feature selection had not settled after {len(seen)} rounds.", ConvergenceWarning, stacklevel=2)
    return support, dict(zip(pool.tolist(), log_odds.tolist(), strict=True))


def independent_moves(gains: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """The positions of moves, best first, without any whose (columns, rows) block is like that of an earlier one."""
    count, block, n_rows = blocks.shape
    flat = blocks.reshape(-1, n_rows)
    overlap = np.sum((flat @ flat.T).reshape(count, block, count, block) ** 2, axis=(1, 3))
    alike = overlap > constants.ALIKE * np.sqrt(np.outer(overlap.diagonal(), overlap.diagonal()))
    taken: list[int] = []
    for index in np.argsort(-gains, kind="stable"):
        if not alike[index, taken].any():
            taken.append(index)
    return np.array(taken, dtype=np.intp)

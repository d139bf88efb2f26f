"""Weights for rows whose noise is larger than that of the others.

A few large rows dominate every sum of squares. The sample is then much smaller than it seems, and noise features pass
for real ones. So each row's residual is taken to be Student-t: normal, with a variance of its own that is drawn from an
inverse gamma distribution with ν degrees of freedom. Given the row's squared Mahalanobis distance d in K components,
its expected precision is (ν + K) / (ν + d), and that is its weight (Lange, Little and Taylor, 1989).

Where a normal distribution explains the distances about as well, every weight is exactly 1.
"""

import numpy as np
from scipy.special import gammaln

from fasten.curves.components import eigenpairs
from fasten.plus import constants

FEWEST_TO_WEIGH = 15  # Among fewer rows, none can be called outlying.
ROWS_PER_DISTANCE = 10  # For each component of a Mahalanobis distance. With fewer, an outlier hides in the covariance.
GROSS = 30.0  # A row with over this many times the usual squared residual starts with a low weight.
ONE_SIDED = 3.0  # Standard errors by which outlying rows must lie on one side, for a warning.
WEIGHT_STEPS = 5  # Of the EM algorithm.


def row_weights(residuals: np.ndarray, sizes: np.ndarray | None = None) -> np.ndarray:
    """(n,) weights with a median of 1, from (n, m) `residuals`.

    `sizes` are the mean squares of each row's features. They count if larger rows clearly have larger residuals.
    """
    centred = _about_median(residuals)
    squares, even = np.mean(centred**2, axis=1), np.ones(len(residuals))
    typical = np.median(squares)
    if len(residuals) < FEWEST_TO_WEIGH or _are_mostly_tied(squares):
        return even
    expected = even if sizes is None else _expected_precisions(np.maximum(squares, typical / 100), sizes)
    # A gross outlier would get a component to itself, and hide in it.
    start = np.minimum(1, GROSS * typical / np.maximum(squares * expected, typical + 1e-300))
    count = max(min(16, len(residuals) // ROWS_PER_DISTANCE), 1)
    variances, basis = eigenpairs(centred * np.sqrt(start * expected)[:, None], count)
    scores = centred @ basis[:, variances > constants.NOISE_FLOOR * variances[0]]

    weights = start
    for _ in range(WEIGHT_STEPS):
        distances = _distances(scores, weights * expected) * expected
        before, weights = weights, _student_weights(distances, scores.shape[1])
        if np.allclose(weights, before, rtol=0.01, atol=0):
            break
    weights = weights * expected
    return weights / np.median(weights)


def weights_beside_gaps(residuals: np.ndarray, sizes: np.ndarray, is_whole: np.ndarray) -> np.ndarray:
    """Filled curves are smoother than measured ones, which would pass for outliers beside them. So the whole rows are
    weighed among themselves, and the others count for less only if they are GROSS."""
    squares = np.mean(_about_median(residuals) ** 2, axis=1) + 1e-300
    weights = np.minimum(1, GROSS * np.median(squares) / squares)
    if np.count_nonzero(is_whole) >= FEWEST_TO_WEIGH:
        weights[is_whole] = row_weights(residuals[is_whole], sizes[is_whole])
    return np.asarray(weights)


def mild_weights(weights: np.ndarray) -> np.ndarray:
    """For estimation: 1, except for a row whose noise has over OUTLYING times the usual variance.

    Selection needs even noise. But users want the mean response, and full weights would bend it towards the quiet rows.
    """
    return np.minimum(1, constants.OUTLYING * weights)


def is_mostly_tied(values: np.ndarray) -> bool:
    """Where many (n, m) rows are alike, as with a binary or often zero response, the others are the signal."""
    return _are_mostly_tied(np.mean(_about_median(values) ** 2, axis=1))


def _about_median(values: np.ndarray) -> np.ndarray:
    """Sorting contiguous rows is several times as fast as `np.median` of columns."""
    ordered, count = np.sort(np.ascontiguousarray(values.T)), len(values)
    return np.asarray(values - (ordered[:, count // 2] + ordered[:, (count - 1) // 2]) / 2)


def _are_mostly_tied(squares: np.ndarray) -> bool:
    distinct, counts = np.unique(np.round(squares / max(np.quantile(squares, 0.9), 1e-300), 9), return_counts=True)
    return bool(counts.max() > len(squares) / 3 or len(distinct) < 5)


def _expected_precisions(squares: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """size^(−slope), by regression of log squares on log sizes. One residual alone says little of its variance."""
    x, y = np.log(np.maximum(sizes, np.median(sizes) / 100 + 1e-300)), np.log(squares)
    x, y = x - x.mean(), y - y.mean()
    if x @ y <= constants.CLEAR_TREND * np.sqrt((x @ x) * (y @ y) / len(x)):
        return np.ones(len(x))
    return np.exp(-min(x @ y / (x @ x), 1) * (x - np.median(x)))


def _distances(scores: np.ndarray, weights: np.ndarray) -> np.ndarray:
    centred = scores - weights @ scores / weights.sum()
    covariance = (centred.T * weights) @ centred / len(weights)
    return np.sum(centred @ np.linalg.pinv(covariance, hermitian=True) * centred, axis=1)


def _student_weights(distances: np.ndarray, count: int) -> np.ndarray:
    """All 1 unless Student's t, at its likeliest scale, clearly beats a normal distribution."""
    tails, scale = constants.TAILS, max(np.median(distances), 1e-300) / count
    for _ in range(WEIGHT_STEPS):
        scale = np.mean((tails + count) * distances / (tails + distances / scale)) / count
    constant = gammaln((tails + count) / 2) - gammaln(tails / 2) - count / 2 * np.log(tails * scale / 2)
    student = np.sum(constant - (tails + count) / 2 * np.log1p(distances / (tails * scale)))
    normal = -len(distances) * count / 2 * (np.log(distances.mean() / count) + 1)
    if student - normal < constants.CLEAR_TAILS:
        return np.ones(len(distances))
    return np.asarray((tails + count) / (tails + distances / scale))


def skewness_doubt(residuals: np.ndarray, weights: np.ndarray) -> str | None:
    """If the rows that count for less lie clearly above, or below, the others, the mean is biased."""
    sides = np.sign(residuals.mean(axis=1)) * (1 - weights)
    if abs(sides.sum()) <= ONE_SIDED * np.linalg.norm(sides):
        return None
    return (
        f"{np.sum(weights < 1)} rows count for less (see row_weights_), and most lie on one side of the fit. If they "
        "are no errors, Y is skewed, and the model misses its mean. Transform Y, or pass weigh_rows=False "
        "(--no-weigh-rows)."
    )

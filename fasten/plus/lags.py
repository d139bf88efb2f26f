"""Look for features that the residuals follow point by point, at once or after a lag.

The products of a feature's cosine scores with those of the residuals form a small matrix. An effect on one diagonal of
the surface leaves a known pattern in it, so all features and lags are tried without reading the curves.
"""

from functools import lru_cache

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import chdtri

from fasten.plus import constants
from fasten.plus.cosine_scores import CosineScores
from fasten.plus.shapes import cosines
from fasten.runtime.threads import map_threads

WINDOWS = 3  # While searching, a slope is a quadratic in t.


def shifted(curves: np.ndarray, lag: int) -> np.ndarray:
    """X(t − lag), and zero where that lies outside the grid."""
    result, size = np.zeros_like(curves), curves.shape[-1]
    result[..., max(lag, 0) : size + min(lag, 0)] = curves[..., max(-lag, 0) : size - max(lag, 0)]
    return result


def suspects(candidates: CosineScores, eligible: np.ndarray, residuals: np.ndarray) -> dict[int, float]:
    """The lag, as a share of the domain, of each `eligible` feature that the (rows, m) residuals clearly follow."""
    count = candidates.count
    lags, patterns = _patterns(count)
    scores = _evened(residuals @ cosines(residuals.shape[1], count))
    raw = candidates.to_raw_rows(scores)
    lengths = np.sqrt(_floored(candidates.squares))

    def statistics(piece: slice) -> np.ndarray:
        moments = candidates.moments(raw, piece) / lengths[piece, None]
        products = moments.reshape(len(moments), -1) @ patterns.reshape(-1, count**2).T
        return np.sum(products.reshape(len(moments), len(lags), WINDOWS) ** 2, axis=2)

    # Those statistics take the cosines as uncorrelated, so they only rank. Half the prior is on no lag at all.
    rough = np.vstack(map_threads(statistics, candidates.pieces())) * eligible[:, None]
    features = np.argsort(-rough.max(axis=1), kind="stable")[: min(2 * constants.SCREENED, eligible.sum())]
    level = constants.LEVEL / 2 / max(candidates.n_features, constants.FEWEST_RIVALS)
    bars = chdtri(WINDOWS, np.where(lags == 0, level, level / len(lags)))
    found = {}
    for j in features:
        block = candidates.of(np.array([j]))[0].astype(float)
        tried = [len(lags) // 2, rough[j].argmax()]
        contributions = np.einsum("lwti,it->lwi", patterns[tried] @ (block / lengths[j, :, None]), scores)
        sums = contributions.sum(axis=2, keepdims=True)
        covariances = contributions @ contributions.swapaxes(1, 2) + 1e-20 * np.eye(WINDOWS)
        margins = (sums.swapaxes(1, 2) @ np.linalg.solve(covariances, sums)).ravel() - bars[tried]
        if margins.max() > 0:
            found[int(j)] = float(lags[tried[margins.argmax()]])
    return found


def exact_lag(share: float, n_cosines: int, feature: np.ndarray, residuals: np.ndarray) -> int:
    """The lag in grid points, near this share of the domain, at which the steps of both curves agree most."""
    size = feature.shape[1]
    if share == 0 and size <= 2 * n_cosines:
        return 0
    reach, centre = int(np.ceil(size / (2 * n_cosines))), round(share * size)
    steps, residual_steps = np.diff(feature), np.diff(residuals)
    windows = np.linalg.qr(legvander(np.linspace(-1, 1, size - 1), WINDOWS - 1))[0]
    options = [lag for lag in range(centre - reach, centre + reach + 1) if abs(lag) < size - 1]
    return max(options, key=lambda lag: np.sum((np.sum(shifted(steps, lag) * residual_steps, axis=0) @ windows) ** 2))


@lru_cache(maxsize=4)
def _patterns(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Lags up to half the domain, and for each (WINDOWS, cosines in t, cosines in s) orthonormal patterns."""
    size = 2 * count
    basis, windows = cosines(size, count), legvander(np.linspace(-1, 1, size), WINDOWS - 1)
    lags = np.arange(-count, count + 1)
    patterns = np.array([(basis.T * windows.T[:, None]) @ shifted(basis.T, lag).T for lag in lags.tolist()])
    orthonormal = np.linalg.qr(patterns.reshape(len(lags), WINDOWS, -1).swapaxes(1, 2))[0]
    return lags / size, np.ascontiguousarray(orthonormal.swapaxes(1, 2).reshape(patterns.shape), np.float32)


def _evened(scores: np.ndarray) -> np.ndarray:
    return np.asarray(scores / np.sqrt(_floored(np.sum(scores**2, axis=0))))


def _floored(squares: np.ndarray) -> np.ndarray:
    """Cosines with next to no variance are not blown up."""
    return np.asarray(squares + 1e-4 * squares.max(axis=-1, keepdims=True) + 1e-30)

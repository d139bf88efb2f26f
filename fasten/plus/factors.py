"""Hidden factors that move several features, found from the features alone.

If a batch moves the response and a tenth of the features, each of those tells something of the batch, and would be
selected for that. They add nothing once the model has the best guess at the batch that all features together allow.
That guess is the score of a factor analysis in which most loadings may be zero.

Each feature's cosine scores are made orthonormal, as Q_j, so that only what features share can be a factor:
Q_j = f M_jᵀ + noise. A feature's loadings M_j on a factor are zero, or else normal with a variance for each cosine. The
posterior mean of f is then proportional to F = Σ_j Q_j W_j, with W_j = M_j (I − M_jᵀ M_j)⁻¹.

F and the M_j are estimated in turns, by approximate message passing (Montanari and Venkataramanan, 2021). That is,
loadings are measured on the F of the other features, and each row of F is freed of what the row itself has put into the
loadings. So a direction that is large by chance finds nothing to confirm it, and fades away.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from fasten.plus import constants

MOST_FACTORS = 20  # Further ones are left to the background's other parts.
MOST_COSINES, ROWS_PER_COSINE, MOST_SCORES = 24, 5, 60_000  # The last is of all features together.
FAINTEST_COSINE = 1e-5  # Of a feature's variance.
TURNS, PRIOR_STEPS = 6, 8
LARGEST_SHARE = 0.98  # Of one direction of a feature that the factors explain. Else it would take all the weight.
FAINTEST_FACTOR = 0.5  # The ratio of signal to noise in its score.
NEAR_COPIES = 0.9  # Features of which factors explain more hide nothing. A credible set names them together.
STRONGEST = 2 * constants.WEAK  # A factor's share of the response's variance, for each feature that it moves.
FEWEST_MOVED = 4.5  # What fewer features share is no hidden factor, since they can be named.


@dataclass(frozen=True)
class Factors:
    """
    Attributes
    ----------
    scores : (n, r), with a total variance of 1. A factor has more of that if single features show more of it, since
        they would stand in for it more readily.
    weights : (B, p, r), from the first B cosine scores to those.
    shown : (p,), how much of those factors a feature shows. It is zero unless the feature is likely to have a loading.
    is_in_doubt : (p,), whether it has one on a factor that was left out as too strong.
    """

    scores: np.ndarray
    weights: np.ndarray
    shown: np.ndarray
    is_in_doubt: np.ndarray

    @property
    def is_moved(self) -> np.ndarray:
        return self.shown > 0

    @classmethod
    def of(cls, cosines: np.ndarray, guesses: np.ndarray, response: np.ndarray) -> "Factors | None":
        """Of (B, p, n) `cosines`, starting from (n, r) orthonormal `guesses`. None if no guess is confirmed.

        A few features that all act look just like a factor that moves them. They are to be named. So a factor is left
        out if it explains so much of the centred (n, K) `response` that its features' effects would not be weak.
        """
        _, n_features, n_rows = cosines.shape
        cosines = cosines[: np.clip(min(n_rows // ROWS_PER_COSINE, MOST_SCORES // n_features), 1, MOST_COSINES)]
        if (found := _analysed(cosines, guesses)) is None:
            return None
        members = found.shown / found.shown.sum(axis=0)
        moves = found.moves * (_explained(cosines, found.scores) @ members < NEAR_COPIES)
        if not moves.any():
            return None
        shares = np.sum((found.scores.T @ response) ** 2, axis=1) / (np.sum(response**2) + 1e-300)
        is_weak = shares <= STRONGEST * moves.sum(axis=0)
        is_kept = is_weak & moves.any(axis=0)
        variances = np.sum(members * found.shown, axis=0)[is_kept] ** 2
        sizes = np.sqrt(n_rows * variances / variances.sum())
        is_moved, is_in_doubt = (moves[:, these].sum(axis=1) > 0.5 for these in (is_kept, ~is_weak))
        shown = found.shown @ is_kept * is_moved
        return cls(found.scores[:, is_kept] * sizes, found.weights[..., is_kept] * sizes, shown, is_in_doubt)


@dataclass(frozen=True)
class _Analysis:
    """
    Attributes
    ----------
    scores, weights : as those of `Factors`, but each column of `scores` has a length of 1.
    shown : (p, r), the share of each factor that each feature shows.
    moves : (p, r), near 1 where a feature is likely to have a loading, and else near 0.
    """

    scores: np.ndarray
    weights: np.ndarray
    shown: np.ndarray
    moves: np.ndarray


def _analysed(cosines: np.ndarray, guesses: np.ndarray) -> _Analysis | None:
    n_rows = cosines.shape[2]
    flat, (whitening, varies) = cosines.reshape(-1, n_rows), _whitening(cosines)

    def products(columns: np.ndarray) -> np.ndarray:
        """(p, B, r), the Q_jᵀ columns."""
        return whitening @ (flat @ columns.astype(flat.dtype)).reshape(*cosines.shape[:2], -1).swapaxes(0, 1)

    scores, measured, errors = guesses, products(guesses), np.full(guesses.shape[1], 1 / n_rows)
    for _ in range(TURNS):
        loadings, freedom, chances = _shrunk(measured * varies, errors, varies)
        loadings, W = _with_weights(loadings)
        weights = (whitening.swapaxes(1, 2) @ W).swapaxes(0, 1)
        whole = (flat.T @ weights.reshape(len(flat), -1).astype(flat.dtype)).astype(float)
        # Less what each row has put into the loadings, F = f S + noise of the covariance S. So FᵀF = S² + S.
        F = whole - scores * np.sum(freedom * (1 + np.sum(loadings * W, axis=1)), axis=0) / n_rows
        squares, rotation = np.linalg.eigh(F.T @ F)
        S = np.sqrt(squares + 0.25) - 0.5
        if not (is_clear := S > FAINTEST_FACTOR).any():
            return None
        S, rotation = S[is_clear], rotation[:, is_clear]
        scores, errors = F @ rotation / S, (1 + 1 / S) / n_rows
        # A feature's own noise in F adds M_j to its Q_jᵀ F.
        measured = products(scores) - loadings @ rotation / S
    to_units = rotation / np.linalg.norm(whole @ rotation, axis=0)
    shown = np.sum((loadings @ rotation) ** 2, axis=1)
    return _Analysis(whole @ to_units, weights @ to_units, shown, (chances > 0.5) @ rotation**2)


def _explained(cosines: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """(p,) the share of each feature's variance that the (n, r) scores explain."""
    along = cosines @ np.linalg.qr(scores)[0].astype(cosines.dtype)
    return np.asarray(np.sum(along**2, axis=(0, 2)) / (np.einsum("lji,lji->j", cosines, cosines) + 1e-30))


def _whitening(cosines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(p, B, B) from each feature's scores to its Q_j, and (p, B, 1) whether a column of Q_j is more than rounding."""
    by_feature = cosines.swapaxes(0, 1)
    grams = (by_feature @ by_feature.swapaxes(1, 2)).astype(float)
    floors = FAINTEST_COSINE * np.trace(grams, axis1=1, axis2=2)[:, None, None] + 1e-30
    whitening = np.linalg.inv(np.linalg.cholesky(grams + floors * np.eye(len(cosines))))
    return whitening, floors * np.sum(whitening**2, axis=2, keepdims=True) < 0.5


def _shrunk(measured: np.ndarray, errors: np.ndarray, varies: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From (p, B, r) loadings that were measured with these (r,) variances, under a prior that EM fits to them.

    Returns their posterior means, and for each feature and factor the degrees of freedom of those and the chance that
    they are not zero.
    """
    squares, counted = measured**2 / errors, varies[:, :, 0].astype(float)
    share, ratios = np.full(len(errors), 0.2), 5 * np.maximum(squares.mean(axis=0) - 1, 0.1)
    for _ in range(PRIOR_STEPS):
        gains = np.einsum("jbr,br->jr", squares, ratios / (1 + ratios))
        chances = expit((gains - counted @ np.log1p(ratios)) / 2 + logit(share)) * counted[:, :1]
        share = (chances.sum(axis=0) + 0.5) / (len(chances) + 1)
        ratios = np.maximum(np.einsum("jbr,jr->br", squares, chances) / (counted.T @ chances + 1e-9) - 1, 0)
    chances *= chances.sum(axis=0) > FEWEST_MOVED
    kept = ratios / (1 + ratios)
    freedom = chances * (counted @ kept + (1 - chances) * np.einsum("jbr,br->jr", squares, kept**2))
    return measured * chances[:, None] * kept, freedom, chances


def _with_weights(loadings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The M_j, within LARGEST_SHARE, and the W_j."""
    if loadings.shape[1] < loadings.shape[2]:  # The same formula holds for the transposes, and is quicker.
        loadings, W = _with_weights(loadings.swapaxes(1, 2))
        return loadings.swapaxes(1, 2), W.swapaxes(1, 2)
    shares, excess = loadings.swapaxes(1, 2) @ loadings, np.ones((len(loadings), 1, 1))
    large = np.linalg.norm(shares, axis=(1, 2)) > LARGEST_SHARE
    excess[large] = np.maximum(np.linalg.eigvalsh(shares[large])[:, -1:, None] / LARGEST_SHARE, 1)
    loadings = loadings / np.sqrt(excess)
    return loadings, loadings @ np.linalg.inv(np.eye(shares.shape[1]) - shares / excess)

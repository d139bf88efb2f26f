"""Find two alike features whose difference matters, as with two blood pressures. Alone, neither shows any effect."""

import numpy as np
from scipy.special import chdtri

from fasten.plus import constants
from fasten.plus.candidates import Candidates
from fasten.plus.wide import BATCH, WideModel
from fasten.runtime.threads import slices


def hidden_pair(candidates: Candidates, model: WideModel) -> np.ndarray:
    """The pair that explains most of the model's residuals, if a Bonferroni test confirms it. Otherwise nothing."""
    pairs = _closest_pairs(candidates) if candidates.n_features <= constants.MOST_PAIRED else np.empty((0, 2), np.intp)
    residuals = model.white_residuals()[:, : candidates.leading.response.shape[1]]
    columns, n_outputs = 2 * candidates.n_leading, residuals.shape[1]
    room = model.freedom - (columns + n_outputs + 1) / 2
    if not len(pairs) or model.freedom <= columns + n_outputs:
        return np.empty(0, np.intp)

    def wilks(these: np.ndarray) -> np.ndarray:
        blocks = candidates.leading.gather(these.ravel()).reshape(len(these), columns, -1)
        floors = 1e-9 * np.sum(blocks**2, axis=(1, 2), keepdims=True) + 1e-300
        blocks = blocks - blocks @ model.basis @ model.basis.T
        moments = blocks @ residuals
        grams = blocks @ blocks.swapaxes(1, 2) + floors * np.eye(columns)
        left = np.eye(n_outputs) - moments.swapaxes(1, 2) @ np.linalg.solve(grams, moments)
        return np.asarray(-room * np.linalg.slogdet(left)[1])

    statistics = np.concatenate([wilks(pairs[batch]) for batch in slices(len(pairs), BATCH)])
    bar = chdtri(columns * n_outputs, constants.LEVEL / max(candidates.n_features, constants.FEWEST_RIVALS))
    return pairs[statistics.argmax()] if statistics.max() > bar else np.empty(0, np.intp)


def _closest_pairs(candidates: Candidates) -> np.ndarray:
    """(pairs, 2): each feature with the one whose first cosine scores are most like its own, if they are close."""
    scores = np.hstack(list(candidates.cosines.values[:2]))
    scores /= np.linalg.norm(scores, axis=1, keepdims=True) + 1e-30
    pairs = []
    for batch in slices(len(scores), 64):
        own, likeness = np.arange(batch.start, batch.stop), np.abs(scores[batch] @ scores.T)
        likeness[own - batch.start, own] = 0
        pairs.append(np.column_stack([own, likeness.argmax(axis=1)])[likeness.max(axis=1) > constants.CLOSE])
    return np.unique(np.sort(np.vstack(pairs)), axis=0)

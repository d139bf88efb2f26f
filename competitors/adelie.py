"""adelie's group lasso (Yang and Hastie, 2024) on FPC scores. `cv_grpnet` runs at its defaults."""

# | requires: adelie
# | environment: adelie.yaml
# | seconds: 10
# | memory: 1

import warnings

import adelie
import numpy as np

from competitors import Data, Fit
from fasten.bench import FPCScores


def fit(data: Data, seed: int, n_components: int = 4, min_ratio: float = 0.1) -> Fit:
    fpc = FPCScores(data, n_components)
    X, K = np.asfortranarray(fpc.X), fpc.Y.shape[1]
    family = adelie.glm.gaussian(fpc.Y[:, 0].copy()) if K == 1 else adelie.glm.multigaussian(fpc.Y)
    starts = np.flatnonzero(np.diff(fpc.feature, prepend=-1))
    tuned = adelie.cv_grpnet(X, family, groups=starts, min_ratio=min_ratio, seed=seed, progress_bar=False)
    if tuned.best_idx == len(tuned.lmdas) - 1:
        warnings.warn("Cross-validation chose the smallest λ on offer. A lower min_ratio may do better.", stacklevel=2)
    state = adelie.grpnet(X, family, groups=starts, lmda_path=tuned.lmdas, early_exit=False, progress_bar=False)

    path = state.betas.toarray().reshape(len(state.lmdas), len(starts), -1)
    entry = (path.any(axis=2) * state.lmdas[:, None]).max(axis=0)  # The λ at which each feature comes in.
    best = tuned.best_idx
    return fpc.fit(path[best].reshape(-1, K), state.intercepts[best], scores=entry, info={"lambda": tuned.lmdas[best]})

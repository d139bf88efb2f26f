"""The folds of cross-validation."""

from typing import Any

import numpy as np

from fasten.paths.blocks import time_blocks
from fasten.runtime.checks import check_count

Fold = tuple[np.ndarray, np.ndarray]


def make_folds(cv: Any, n_rows: int, groups: Any, random_state: Any, row_time: np.ndarray | None = None) -> list[Fold]:
    """`cv` is a number of folds, a scikit-learn splitter, or (train, test) pairs of indices or masks.

    Only a number uses `row_time`. Its folds are the `time_blocks` if there are any, and else shuffled.
    """
    from sklearn.model_selection import GroupKFold, KFold, check_cv  # Slow to import, and gcv does without.

    if isinstance(cv, int | np.integer):
        check_count("cv", cv, minimum=2)
        kind = "rows" if groups is None else "groups"
        if (blocks := time_blocks(int(cv), groups, row_time)) is not None:
            kind, groups = "different values of row_time", blocks
        if cv > (units := n_rows if groups is None else len(np.unique(groups))):
            raise ValueError(f"cv = {cv} folds need as many {kind}; got {units}.")
        if isinstance(random_state, np.random.Generator):
            random_state = int(random_state.integers(2**32))
        seed = 0 if random_state is None else random_state
        cv = (KFold if groups is None else GroupKFold)(cv, shuffle=True, random_state=seed)
    folds = [(_rows(a, n_rows), _rows(b, n_rows)) for a, b in check_cv(cv).split(np.empty((n_rows, 0)), groups=groups)]
    if not folds or any(len(train) < 2 or not len(test) for train, test in folds):
        raise ValueError("cv must give folds with at least two training rows and one test row.")
    return folds


def _rows(part: Any, n_rows: int) -> np.ndarray:
    try:
        return np.arange(n_rows)[np.asarray(part)] if len(part) else np.empty(0, np.intp)
    except IndexError:
        raise ValueError(f"cv must give indices below {n_rows}, or masks of that length.") from None

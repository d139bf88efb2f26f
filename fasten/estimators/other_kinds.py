"""Notice a response that is fitted with normal noise, but looks like classes, counts or survival times.

The fit never changes its family by itself, since such numbers can be meant as numbers.
"""

from typing import Any

import numpy as np
import pandas as pd

FEW_VALUES = 6  # Of whole numbers that may be codes for classes.
NEAR_ZERO = 3.0  # Standard deviations. Counts with a lower mean are far from normal.


def doubts_of_labels(Y: Any) -> list[str]:
    """A categorical of numbers is fitted as numbers."""
    if not isinstance(getattr(Y, "dtype", None), pd.CategoricalDtype):
        return []
    return ["Y is categorical, and its categories were taken as numbers. For classes, use FAStENPlusClassifier."]


def doubts_of_response(values: np.ndarray) -> list[str]:
    """`values` are (n,) or (n, m)."""
    if values.shape[1:] == (1,):
        values = values[:, 0]
    whole = np.rint(values)
    values = np.where(np.abs(values - whole) <= 1e-12 * np.abs(values).max(), whole, values)  # They were centred once.
    doubt = np.ptp(values) and (
        _like_survival(values) or _like_classes(values) or _like_counts(values) or _tied(values)
    )
    return [doubt] if doubt else []


def _like_survival(values: np.ndarray) -> str | None:
    if values.shape[1:] != (2,) or values.min() < 0:
        return None
    fewest, most = sorted((np.unique(column) for column in values.T), key=len)
    if len(most) <= 2 or not np.isin(fewest, (0, 1, 2)).all():
        return None
    return (
        "Y looks like survival times with a mark for censoring, but was fitted as a curve of two points. Features that "
        "only drive the censoring are then selected too. Use FAStENPlus(family='cox') (--family cox)."
    )


def _like_classes(values: np.ndarray) -> str | None:
    way_out = "FAStENPlusClassifier (--family classes)"
    if np.all(np.minimum(values - values.min(), values.max() - values) < 1e-9 * np.ptp(values)):
        return (
            "Y has only two values. This is a linear model, so its predictions are no probabilities, and its intervals "
            f"do not hold. For one class in each row, use {way_out}."
        )
    if values.ndim > 1 or np.any(values % 1) or (count := len(np.unique(values))) > min(FEW_VALUES, len(values) / 3):
        return None
    return (
        f"Y has only {count} values, which were taken as numbers. If they are codes of classes, use {way_out}. If they "
        "are counts, use FAStENPlus(family='count') (--family count)."
    )


def _like_counts(values: np.ndarray) -> str | None:
    if values.ndim > 1 or values.min() < 0 or np.any(values % 1) or values.mean() > NEAR_ZERO * values.std():
        return None
    if np.mean((values - values.mean()) ** 3) <= 0:
        return None
    return (
        "Y looks like counts, but was fitted with normal noise. Predictions can then be negative, and large counts "
        "weigh too much. Use FAStENPlus(family='count') (--family count)."
    )


def _tied(values: np.ndarray) -> str | None:
    varying = values.reshape(len(values), -1)[:, np.ptp(values, axis=0).ravel() > 0]
    for bound in (values.min(), values.max()) if varying.size else ():
        if (share := np.mean(np.abs(varying - bound) < 1e-12 * np.ptp(values))) > 0.5:
            return (
                f"{share:.0%} of Y's values are {bound:g}. This model has normal noise, so a few rows can get a rare "
                "feature selected, and intervals do not hold. Check the selection with selection_frequencies."
            )
    return None

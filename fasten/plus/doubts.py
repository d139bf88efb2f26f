"""What a fit should warn of. Each function gives its message, or None."""

import numpy as np

from fasten.plus.model import Fit
from fasten.plus.shares import left_out_r2

CLEAR = 3.0  # Standard errors of a serial correlation.
ONE_SIDED = 3.0  # Standard errors by which outlying rows must lie on one side.
MUCH = 0.1  # The share of the error that the background must remove.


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


def serial_doubt(residuals: np.ndarray, subjects: np.ndarray | None, weights: np.ndarray) -> str | None:
    """Are neighbouring rows more alike than rows that lie anywhere in the same series?"""
    series = np.zeros(len(residuals), np.intp) if subjects is None else subjects
    order = np.argsort(series, kind="stable")
    series, values = series[order], (residuals * np.sqrt(weights)[:, None])[order]
    sizes, starts = np.bincount(series), np.flatnonzero(np.diff(series, prepend=-1))
    values -= (np.add.reduceat(values, starts) / sizes[:, None])[series]
    squares = np.bincount(series, np.sum(values**2, axis=1))
    # Centring alone gives the rows of a series this negative product.
    expected = (-squares / sizes / np.maximum(sizes - 1, 1))[series[1:]]
    products = (np.sum(values[1:] * values[:-1], axis=1) - expected)[(np.diff(series) == 0) & (sizes[series[1:]] > 2)]
    if products.sum() <= CLEAR * np.linalg.norm(products):
        return None
    return (
        f"The residuals of successive rows have a serial correlation of {products.sum() / squares.sum():.2f}. The fit "
        "takes rows as independent, so it can select false features. If the rows follow each other in time, pass "
        "row_time (--row-time). If they are visits of one subject, pass groups (--groups)."
    )


def background_doubt(fit: Fit) -> str | None:
    if fit.terms.background is None:
        return None
    sparse, whole = left_out_r2(fit)
    if whole - sparse < max(MUCH * (1 - sparse), 0.01):
        return None
    return (
        f"The features that were not selected would raise R² from about {max(sparse, 0):.2f} to {whole:.2f}, although "
        "none of them can be named. They have many weak effects, or share a common factor with the response, such as "
        "a batch or a site. To predict with them, use goal='predict' (--goal predict)."
    )

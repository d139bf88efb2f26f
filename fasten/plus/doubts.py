"""What a fit should warn of. Each function gives its message, or None."""

import numpy as np

from fasten.plus.model import Fit
from fasten.plus.shares import left_out_r2

CLEAR = 3.0  # Standard errors of a serial correlation.
ONE_SIDED = 3.0  # Standard errors by which outlying rows must lie on one side.
MUCH = 0.1  # The serial correlation that matters, and the share of the error that the background must remove.


def copies_doubt(count: int) -> str | None:
    return f"{count} rows are exact copies of others, in X and in Y. Each row was counted once." if count else None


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


def serial_doubt(fit: Fit, subjects: np.ndarray | None) -> str | None:
    """A score test. Features that drift take up serial noise, so the fit itself leaves a negative correlation."""
    order = slice(None) if subjects is None else np.argsort(subjects, kind="stable")
    parts, expected = [], 0.0
    for block in (fit.posterior.without(fit.background_columns) if fit.background_columns else fit.posterior).fits:
        rows = block.spectrum.rows[order]
        parts.append((block.spectrum.Y @ block.rotation)[order] - rows @ (block.kept * block.rotated))
        expected -= (np.sum(rows[1:] * rows[:-1], axis=0) @ block.kept + 1) @ block.misfits / len(rows)
    residuals = np.hstack(parts)
    products = np.sum(residuals[1:] * residuals[:-1], axis=1)
    excess, total = products.sum() - expected, np.sum(residuals**2)
    if total < len(residuals) / 10 or excess <= max(CLEAR * np.linalg.norm(products), MUCH * total):
        return None
    return (
        f"The residuals of successive rows have a serial correlation of about {min(excess / total, 1):.1f}. The fit "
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

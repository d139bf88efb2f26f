"""What a fit should warn of. Each function gives its message, or None."""

import numpy as np

from fasten.plus.model import Fit
from fasten.plus.shares import left_out_r2

CLEAR = 3.0  # Standard errors of a serial correlation.
ONE_SIDED = 3.0  # Standard errors by which outlying rows must lie on one side.
MUCH = 0.1  # The serial correlation that matters, and the share of the error that the background must remove.


def copies_doubt(count: int) -> str | None:
    if not count:
        return None
    return (
        f"{count} rows are exact copies of others, in X and in Y. They are no new evidence, so each row was counted "
        "once, with the number of its copies as its sample_weight."
    )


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
    if (likelihood := fit.data.sample.likelihood) and _is_sorted(likelihood.y):
        return None
    order = slice(None) if subjects is None else np.argsort(subjects, kind="stable")
    parts, expected = [], 0.0
    for block in (fit.posterior.without(fit.background_columns) if fit.background_columns else fit.posterior).fits:
        rows = block.spectrum.rows[order]
        parts.append((block.spectrum.Y @ block.rotation)[order] - rows @ (block.kept * block.rotated))
        expected -= (np.sum(rows[1:] * rows[:-1], axis=0) @ block.kept + 1) @ block.misfits / len(rows)
    residuals = np.hstack(parts)
    residuals -= residuals.mean(axis=0)
    products = np.sum(residuals[1:] * residuals[:-1], axis=1)
    excess, total = products.sum() - expected, np.sum(residuals**2)
    if total < len(residuals) / 10 or excess <= max(CLEAR * np.linalg.norm(products), MUCH * total):
        return None
    return (
        f"The residuals of successive rows have a serial correlation of about {min(excess / total, 1):.1f}. The fit "
        "takes rows as independent, so it can select false features. If the rows follow each other in time, pass "
        "row_time (--row-time). If they are visits of one subject, pass groups (--groups)."
    )


def _is_sorted(y: np.ndarray) -> bool:
    """Cases often come before controls, and survival times in order. That is no order in time."""
    y = y.reshape(len(y), -1)
    steps, runs = np.diff(y[:, 0]), 1 + np.count_nonzero(np.diff(y, axis=0).any(axis=1))
    return bool(steps.min() * steps.max() >= 0 or runs == len(np.unique(y, axis=0)) <= len(y) / 2)


def background_doubt(fit: Fit) -> str | None:
    if fit.terms.background is None:
        return None
    sparse, whole = left_out_r2(fit)
    if whole - sparse < max(MUCH * (1 - sparse), 0.01):
        return None
    measure = "the share of deviance explained" if fit.data.sample.likelihood else "R²"
    return (
        f"The features that were not selected would raise {measure} from about {max(sparse, 0):.2f} to "
        f"{whole:.2f}, although none of them can be named. They have many weak effects, or share a common factor with "
        "the response, such as a batch or a site. To predict with them, use goal='predict' (--goal predict)."
    )

"""The intervals of the true positives, beside their true surfaces."""

from typing import NamedTuple

import numpy as np

from fasten.bench import Answer, Dataset


class Bands(NamedTuple):
    """Each has a row for each true positive, and a column for each point of its surface."""

    lower: np.ndarray
    upper: np.ndarray
    truth: np.ndarray


def bands(data: Dataset, answer: Answer) -> Bands | None:
    """None without intervals, without the truth, or if no active feature is selected."""
    if data.support is None or data.coef is None or answer.coef_band is None:
        return None
    _, in_answer, in_truth = np.intersect1d(answer.selected, data.support, return_indices=True)
    if not len(in_answer):
        return None
    lower, upper = answer.coef_band
    return Bands(*(one.reshape(len(one), -1) for one in (lower[in_answer], upper[in_answer], data.coef[in_truth])))

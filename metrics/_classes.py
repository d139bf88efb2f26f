"""The test rows of a response that is a class."""

from typing import NamedTuple

import numpy as np

from fasten.bench import Answer, Dataset


class Classes(NamedTuple):
    """Each has a row for each test row, and a column for each class. Of two classes, only the second has one."""

    observed: np.ndarray
    probabilities: np.ndarray


def classes(data: Dataset, answer: Answer) -> Classes | None:
    """None for another kind of response, or without predictions."""
    if data.family not in ("binomial", "multinomial") or answer.predictions is None:
        return None
    if data.family == "binomial":
        return Classes(data.Y_test[:, None] == 1, answer.predictions[:, None])
    return Classes(data.Y_test[:, None] == np.arange(answer.predictions.shape[1]), answer.predictions)

"""The area under the ROC curve of the test rows: the chance that a row of a class gets a higher probability of it than
another row does. Ties count half. With three or more classes it is the mean over the classes, each against the rest.
"""

# | title: AUC
# | better: higher
# | mc_error: 0.01
# | tolerance: 0.02

import numpy as np

from fasten.bench import Answer, Dataset
from metrics._classes import classes


def score(data: Dataset, answer: Answer) -> float | None:
    if (found := classes(data, answer)) is None:
        return None
    areas = []
    for is_in, values in zip(found.observed.T, found.probabilities.T, strict=True):
        if is_in.any() and not is_in.all():
            others = np.sort(values[~is_in])
            below = np.searchsorted(others, values[is_in], "left") + np.searchsorted(others, values[is_in], "right")
            areas.append(below.mean() / (2 * len(others)))
    return float(np.mean(areas)) if areas else None

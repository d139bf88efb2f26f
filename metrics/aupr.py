"""The area under the precision-recall curve of the method's `scores`, as average precision. Ties enter together."""

# | title: Precision-recall area
# | better: higher
# | mc_error: 0.01
# | tolerance: 0.02

import numpy as np

from fasten.bench import Answer, Dataset


def score(data: Dataset, answer: Answer) -> float | None:
    if data.support is None or not len(data.support) or answer.scores is None:
        return None
    thresholds = answer.scores[data.support, None]
    selected = (answer.scores >= thresholds).sum(axis=1)
    true = (answer.scores[data.support] >= thresholds).sum(axis=1)
    return float(np.mean(true / selected))

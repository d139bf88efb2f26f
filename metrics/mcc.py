"""The Matthews correlation with the support: 0 if all or none are selected, undefined if all or none are active."""

# | title: MCC
# | better: higher
# | mc_error: 0.01
# | tolerance: 0.02

import math

from fasten.bench import Answer, Dataset
from metrics._counts import counts


def score(data: Dataset, answer: Answer) -> float | None:
    if (found := counts(data, answer)) is None:
        return None
    tp, fp, fn, tn = found
    if tp + fn == 0 or tn + fp == 0:
        return None
    margins = (tp + fp) * (tp + fn) * (tn + fp) * (tn + fn)
    return (tp * tn - fp * fn) / math.sqrt(margins) if margins else 0.0

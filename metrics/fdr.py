"""The share of false features among the selected, and 0 if none is selected. Its mean is the false discovery rate."""

# | title: False discovery rate
# | better: lower
# | mc_error: 0.01
# | tolerance: 0.02

from fasten.bench import Answer, Dataset
from metrics._counts import counts


def score(data: Dataset, answer: Answer) -> float | None:
    if (found := counts(data, answer)) is None:
        return None
    return found.false_positives / max(found.true_positives + found.false_positives, 1)

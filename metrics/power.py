"""The share of the active features that are selected. Undefined if none is active."""

# | title: Power
# | better: higher
# | mc_error: 0.01
# | tolerance: 0.02

from fasten.bench import Answer, Dataset
from metrics._counts import counts


def score(data: Dataset, answer: Answer) -> float | None:
    if (found := counts(data, answer)) is None:
        return None
    active = found.true_positives + found.false_negatives
    return found.true_positives / active if active else None

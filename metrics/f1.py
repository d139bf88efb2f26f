"""The harmonic mean of precision and power. With no active feature, it is 1 for an empty selection and else 0."""

# | title: F1
# | better: higher
# | mc_error: 0.01
# | tolerance: 0.02

from fasten.bench import Answer, Dataset
from metrics._counts import counts


def score(data: Dataset, answer: Answer) -> float | None:
    if (found := counts(data, answer)) is None:
        return None
    errors = found.false_positives + found.false_negatives
    return 2 * found.true_positives / (2 * found.true_positives + errors) if errors else 1.0

"""The mean squared error of the probabilities on the test rows. With three or more classes it is summed over them."""

# | title: Brier score
# | better: lower

from fasten.bench import Answer, Dataset
from metrics._classes import classes


def score(data: Dataset, answer: Answer) -> float | None:
    if (found := classes(data, answer)) is None:
        return None
    return float(((found.probabilities - found.observed) ** 2).sum(axis=1).mean())

"""The mean width of the 95% intervals, over the points of the true positives' surfaces."""

# | title: Surface interval width
# | better: lower

from fasten.bench import Answer, Dataset
from metrics._bands import bands


def score(data: Dataset, answer: Answer) -> float | None:
    found = bands(data, answer)
    return None if found is None else float((found.upper - found.lower).mean())

"""The share of the true positives whose whole surface lies inside its band."""

# | title: Simultaneous coverage
# | target: 0.95
# | ranked_on: width_coef
# | mc_error: 0.01
# | tolerance: 0.02

from fasten.bench import Answer, Dataset
from metrics._bands import bands


def score(data: Dataset, answer: Answer) -> float | None:
    if (found := bands(data, answer)) is None:
        return None
    return float(((found.lower <= found.truth) & (found.truth <= found.upper)).all(axis=1).mean())

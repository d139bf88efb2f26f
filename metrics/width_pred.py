"""The mean width of the 95% prediction intervals, over the points of the test responses."""

# | title: Prediction interval width
# | better: lower

from fasten.bench import Answer, Dataset


def score(data: Dataset, answer: Answer) -> float | None:
    if answer.prediction_band is None:
        return None
    lower, upper = answer.prediction_band
    return float((upper - lower).mean())

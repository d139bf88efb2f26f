"""The mean of −log(the probability given to the true class) over the test rows. It is half the deviance."""

# | title: Log loss
# | better: lower
# | mc_error: 0.01

from fasten.bench import Answer, Dataset
from fasten.bench.model.families import FAMILIES


def score(data: Dataset, answer: Answer) -> float | None:
    family = FAMILIES[data.family]
    if not family.has_labels or answer.predictions is None:
        return None
    return family.deviance(data.Y_test, family.link(answer.predictions)).total / (2 * len(data.Y_test))

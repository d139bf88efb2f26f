"""The deviance of the test rows, for each row: twice the log likelihood that the predictions lack to a perfect fit.
Counts take Poisson's, and survival times the partial likelihood with Efron's rule for ties. For a normal response it
is the mean squared error.
"""

# | title: Deviance
# | better: lower

from fasten.bench import Answer, Dataset
from fasten.bench.model.families import FAMILIES


def score(data: Dataset, answer: Answer) -> float | None:
    if answer.predictions is None:
        return None
    family, points = FAMILIES[data.family], 1 if data.grid_y is None else len(data.grid_y)
    return family.deviance(data.Y_test, family.link(answer.predictions)).total / (len(data.Y_test) * points)

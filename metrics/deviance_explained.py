"""1 − the deviance of the test rows over that of a model without features, which is fitted to the training rows. For a
normal response it is the held-out R².
"""

# | title: Deviance explained
# | better: higher
# | mc_error: 0.01
# | tolerance: 0.02

from fasten.bench import Answer, Dataset
from fasten.bench.model.families import FAMILIES


def score(data: Dataset, answer: Answer) -> float | None:
    if answer.predictions is None:
        return None
    family = FAMILIES[data.family]
    share = family.explained(data.Y, data.Y_test, family.link(answer.predictions))
    return round(share, 12) + 0.0  # Models without features must tie at 0, and not differ by rounding error.

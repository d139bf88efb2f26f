"""The slope of a logistic, Poisson or Cox regression of the test responses on the predictions' linear predictor. Below
1 the predictions are too extreme, and above 1 too timid. Three or more classes share one slope. It is undefined if the
predictions are all the same, or separate the test rows.
"""

# | title: Calibration slope
# | target: 1
# | ranked_on: calibration_slope
# | mc_error: 0.02
# | tolerance: 0.05

import math

from fasten.bench import Answer, Dataset
from fasten.bench.model.families import FAMILIES, calibrate


def score(data: Dataset, answer: Answer) -> float | None:
    if data.family == "gaussian" or answer.predictions is None:
        return None
    family = FAMILIES[data.family]
    found = calibrate(family, data.Y_test, family.link(answer.predictions))
    return found.slope if found and math.isfinite(found.slope) else None

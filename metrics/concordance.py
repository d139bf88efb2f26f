"""Harrell's concordance of survival times: of the pairs of test rows in which one is known to have had its event first,
the share in which that one got the higher hazard. Equal hazards count half.
"""

# | title: Concordance
# | better: higher
# | mc_error: 0.01
# | tolerance: 0.02

import numpy as np

from fasten.bench import Answer, Dataset


def score(data: Dataset, answer: Answer) -> float | None:
    if data.family != "cox" or answer.predictions is None:
        return None
    time, event, hazard = data.Y_test[:, 0], data.Y_test[:, 1] == 1, answer.predictions
    pairs, lead = 0, 0.0
    for row in np.flatnonzero(event):
        later = hazard[(time > time[row]) | ((time == time[row]) & ~event)]
        pairs, lead = pairs + len(later), lead + np.sign(hazard[row] - later).sum()
    return float(1 + lead / pairs) / 2 if pairs else None

"""The relative bias along the truth: the mean of ⟨B̂_j − B_j, B_j⟩ / ‖B_j‖² over the active features. At −0.2 the
estimates are 20% too small. A missed feature counts as an estimate of zero.

It is linear in the estimate, so noise averages out over the replicates, and what remains is bias. A plain mean of
B̂ − B would let the shrinkage of a positive part cancel that of a negative one.
"""

# | title: Relative bias
# | target: 0
# | ranked_on: bias_coef
# | mc_error: 0.01
# | tolerance: 0.02

import numpy as np

from fasten.bench import Answer, Dataset
from metrics._integrals import integrals


def score(data: Dataset, answer: Answer) -> float | None:
    if data.support is None or data.coef is None or not len(data.support) or answer.coef is None:
        return None
    _, in_answer, in_truth = np.intersect1d(answer.selected, data.support, return_indices=True)
    truth = data.coef[in_truth]
    shares = integrals(answer.coef[in_answer] * truth, data) / integrals(truth**2, data)
    return float(shares.sum() / len(data.support) - 1)

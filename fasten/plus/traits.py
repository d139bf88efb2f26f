"""Which features may act as traits of a subject, through their mean over its visits."""

import numpy as np

from fasten.curves.feature import Feature
from fasten.curves.features import Features
from fasten.plus.evidence import evidence, log_prior
from fasten.plus.model import Fit

IN_PLAY = 0.05  # The inclusion from which a feature may be acting within subjects.
CLEARLY_BETTER = 3.0  # In log evidence.


def possible_traits(fit: Fit, inclusion: np.ndarray, means: Features) -> np.ndarray:
    """A (p,) mask. A feature that is in play is one only if its `means` do clearly better in its place.

    So a treatment that changes between visits is still estimated from those changes.
    """
    weights, found = log_prior(fit.posterior, fit.lent), inclusion < IN_PLAY
    for j in {*np.flatnonzero(~found).tolist(), *fit.terms.support}:
        found[j] = False
        if j not in fit.terms.slopes and (mean := Feature(means, j)).size:
            forms = fit.data.candidate(j), fit.data.candidate_of(mean)
            own, averaged = (evidence(one, fit.posterior, weights, fit.columns.get(j), None) for one in forms)
            found[j] = averaged.log_factor > own.log_factor + CLEARLY_BETTER
    found[list(fit.data.groupings)] = False  # Their means would no longer show the groups.
    for levels in map(list, fit.data.categoricals):
        found[levels] = found[levels].all()
    return found

"""The likelihoods beside the normal one, one in each file. base.py says what a likelihood must provide."""

from fasten.plus.likelihoods.base import Likelihood
from fasten.plus.likelihoods.counts import Counts
from fasten.plus.likelihoods.cox import Cox

# The values of FAStENPlus's `family`. Classes have an estimator of their own, since scikit-learn tells the two apart.
FAMILIES: dict[str, type[Likelihood]] = {"count": Counts, "cox": Cox}

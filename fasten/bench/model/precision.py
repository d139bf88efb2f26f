"""How many replicates a mean needs for a given Monte Carlo error.

Morris, White and Crowther (2019) give (sd / error)². The sd of a small sample can be too small by luck, in two ways.

- A metric that repeats its values, such as a count that is mostly zero, may not have shown its rare ones yet. So the
  variance is taken as if one more value had been a whole step away. Chow and Robbins (1965) add the same term.
- Any sd is an estimate. A study that stops as soon as it looks small enough would stop most often where it is too
  small. So the decision to stop rests on the upper end of a 90% interval for it.
"""

import math
from dataclasses import dataclass

import numpy as np

CONFIDENCE = 0.90  # One-sided.
LEAST_STEP = 10  # In units of the wanted error. So equal values, at any scale, need about this many replicates.
LEAST_GROWTH, MOST_GROWTH = 1.25, 4.0  # Of a scenario's replicates, from one round to the next.


@dataclass(frozen=True)
class Need:
    """The replicates that are `likely` to be needed, and those that are `safe`. NaN if the values cannot tell."""

    likely: float = math.nan
    safe: float = math.nan


def unseen_variance(values: np.ndarray, step: float) -> float:
    """What one more value, a `step` from the others, would add to the variance. Zero if no value is repeated."""
    return step**2 / (len(values) + 1) if len(np.unique(values)) < len(values) else 0.0


def replicates_needed(values: np.ndarray, error: float, n_fits: int) -> Need:
    """`n_fits` fits gave these `values`. The same share of further ones is expected to give none."""
    from scipy.special import chdtri  # Most studies are planned without scipy.

    n = len(values)
    if n < 2 or not error > 0 or not np.isfinite(values).all():
        return Need()
    with np.errstate(over="ignore", invalid="ignore"):
        seen = float(np.var(values / error, ddof=1))
        # A step is 1: one feature of a count, or the whole range of a share.
        unseen = unseen_variance(values, np.float64(max(1 / error, LEAST_STEP)))
    upper = seen * (n - 1) / chdtri(n - 1, CONFIDENCE)
    return Need(*(max(float(np.ceil((one + unseen) * n_fits / n - 1e-9)), 2.0) for one in (seen, upper)))


def next_round(replicates: int, need: Need) -> int:
    """How many replicates to have after the next round. As many as now if they suffice."""
    if need.safe <= replicates:
        return replicates
    wanted = 2 * replicates if math.isnan(need.likely) else need.likely
    return math.ceil(min(max(wanted, LEAST_GROWTH * replicates), MOST_GROWTH * replicates))

"""Whether a method keeps a metric's goal: a target, such as a coverage of 0.95, or a bound.

A method breaks the goal if its mean is on the wrong side beyond Monte Carlo error, over all scenarios or in any one.
The mean over scenarios alone would not do, since a coverage of 0.90 in one and of 1.00 in another average to 0.95. The
tests share one level, so a method that keeps the goal everywhere is marked about once in twenty studies, or less.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import betainc, stdtr

from fasten.bench.model.metrics import Metric
from fasten.bench.model.precision import unseen_variance
from fasten.bench.report.comparison import Comparison
from fasten.bench.report.estimates import LEVEL, ROUNDING, Estimate, by_scenario

MARK = "†"


@dataclass(frozen=True)
class Breach:
    """The `mean` that breaks the goal of `metric`. `scenario` is empty if it is the mean over all."""

    metric: Metric
    mean: Estimate
    scenario: str = ""


def breaches(results: Comparison, metric: Metric) -> dict[str, Breach]:
    """For each method that breaks the goal, on all its own data sets."""
    values = results.values(metric.name) if metric.has_goal else {}
    return {method: one for method in values if (one := _breach(results, metric, values[method].dropna()))}


def _breach(results: Comparison, metric: Metric, values: pd.Series) -> Breach | None:
    each = by_scenario(values)
    if not each:
        return None
    level = (1 - LEVEL) / (2 if len(each) > 1 else 1)
    whole, n_draws = results.overall(values), len({(results.streams[name], number) for name, number in values.index})
    if _chance(metric, values.to_numpy(), whole, n_draws) < level:
        return Breach(metric, whole)
    chances = {name: _chance(metric, values[name].to_numpy(), mean, mean.n) for name, mean in each.items()}
    worst = min(chances, key=chances.__getitem__)
    return Breach(metric, each[worst], worst) if chances[worst] < level / len(each) else None


def _chance(metric: Metric, values: np.ndarray, mean: Estimate, n_draws: int) -> float:
    """Of a mean this far from the goal, for a method that just keeps it."""
    goal, distance, sides = metric.goal or 0.0, metric.loss(mean.mean), 1 if metric.target is None else 2
    if math.isinf(distance):
        return 0.0
    if distance <= ROUNDING * abs(goal):
        return 1.0
    if 0 < goal < 1 and np.isin(values, (0, 1)).all():
        # The binomial tail. A t test would find fault with 20 successes in 20, as a coverage of 0.95 often gives.
        share, rate = (mean.mean, goal) if mean.mean > goal else (1 - mean.mean, 1 - goal)
        return sides * float(betainc(share * n_draws, (1 - share) * n_draws + 1, rate))
    unseen = unseen_variance(values, np.abs(values - goal).max() / distance) / n_draws
    error = math.hypot(mean.se / distance, math.sqrt(unseen))
    return 1.0 if math.isnan(error) else sides * float(stdtr(mean.df, -1 / max(error, ROUNDING)))

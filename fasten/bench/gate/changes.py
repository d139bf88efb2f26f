"""How much a metric has changed between paired fits, and whether chance could explain that.

If a method draws random numbers, a harmless edit can change them, and with them every result. The old and the new value
of a fit are then exchangeable, so their difference is symmetric about zero, and a paired t test holds its level. A gate
makes dozens of such tests, so Holm's procedure shares one level between them.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from fasten.bench.model.metrics import Metric
from fasten.bench.model.precision import unseen_variance

FALSE_ALARMS = 0.04  # For all tests together. That leaves 1% of 5% for the time, and for fits that seem to have broken.
DEFAULT_SHARE = 0.02  # Of the baseline's mean: the tolerance of a metric that states none.
ROUNDING = 1e-5  # Baselines keep six digits.
# A few fits that break widen a t interval as much as they move the mean. So a fit has broken if it has worsened by
# many times as much as the baseline's fits differ, provided that there are enough of those to show it.
BREAK_FACTOR, BREAK_PAIRS = 5, 5


@dataclass(frozen=True)
class Change:
    """Of some pairs of fits.

    Attributes
    ----------
    steps : for each pair, the new value less the old one, or for a ratio its logarithm.
    worse : those steps, turned so that a positive one is for the worse.
    loss : how much worse the mean is. With a goal, that is how much further it is from keeping it.
    allowed : the tolerance, on the scale of `loss`.
    is_broken : whether it is beyond doubt without a test.
    """

    steps: np.ndarray
    worse: np.ndarray
    loss: float
    allowed: float
    is_broken: bool = False

    @property
    def could_matter(self) -> bool:
        """Whether it would be beyond the tolerance if all steps went one way. Only then is a test spent on it."""
        return bool(np.abs(self.steps).mean() > self.allowed)

    def chance(self, direction: int) -> float:
        """Of steps this far for the worse (1) or the better (-1), if only the random numbers had changed."""
        n, steps = len(self.worse), self.worse / np.abs(self.worse).max()
        if n < 2:
            return 1.0
        error = math.sqrt((steps.var(ddof=1) + unseen_variance(steps, 1.0)) / n)
        return float(stdtr(n - 1, -direction * steps.mean() / error))


def margin(steps: np.ndarray, level: float) -> float:
    """Half of the t interval for their mean."""
    n = len(steps)
    return float(stdtrit(n - 1, (1 + level) / 2) * steps.std(ddof=1) / math.sqrt(n)) if n > 1 else math.inf


def is_ratio(metric: Metric) -> bool:
    return metric.relative and not metric.has_goal


def changes_of(metric: Metric, pairs: pd.DataFrame, tolerance: float | None) -> dict[str, Change]:
    """For each scenario. `pairs` has the columns `scenario`, `old` and `new`, with the finite values of one method."""
    before, after = pairs["old"].to_numpy(), pairs["new"].to_numpy()
    if is_ratio(metric):
        before, after = np.log(before + 1e-12), np.log(after + 1e-12)
    groups = {name: (before[own], after[own]) for name, own in sorted(pairs.groupby("scenario").indices.items())}
    found = {name: _change(metric, old, new, tolerance) for name, (old, new) in groups.items()}
    largest_gain = max((-one.worse.min() for one in found.values()), default=0.0)
    for name, (old, _) in groups.items():
        # Values that repeat may not have shown their spread yet. One feature, or a share's whole range, stands in.
        spread = max(np.ptp(old), largest_gain, float(len(np.unique(old)) < len(old)))
        if len(old) >= BREAK_PAIRS and found[name].loss > 0 and found[name].worse.max() > BREAK_FACTOR * spread:
            found[name] = replace(found[name], is_broken=True)
    return found


def _change(metric: Metric, old: np.ndarray, new: np.ndarray, tolerance: float | None) -> Change:
    rounding = ROUNDING * (1.0 if is_ratio(metric) else np.abs(old))
    steps = np.where(np.abs(new - old) > rounding, new - old, 0.0)
    before, after = old.mean(), old.mean() + steps.mean()
    is_up_worse = metric.better != "higher" if metric.target is None else (before + after) / 2 >= metric.target
    if tolerance is None:
        allowed = DEFAULT_SHARE * abs(before)
    else:
        allowed = math.log1p(tolerance) if is_ratio(metric) else tolerance * (abs(before) if metric.relative else 1)
    loss = metric.loss(after) - metric.loss(before)
    return Change(steps, steps if is_up_worse else -steps, loss, allowed + float(np.mean(rounding)))


def pooled(changes: list[Change]) -> Change:
    """Of all their pairs together."""
    steps, worse = (np.concatenate(part) for part in zip(*((one.steps, one.worse) for one in changes), strict=True))
    loss, allowed = np.average([(one.loss, one.allowed) for one in changes], 0, [len(one.steps) for one in changes])
    return Change(steps, worse, float(loss), float(allowed))


def verdicts(changes: list[Change], strict: bool) -> list[str]:
    """For all changes of a comparison at once. If it is `strict`, none is put down to chance."""
    real = {direction: _beyond_chance(changes, direction) for direction in (1, -1)}
    found = []
    for index, change in enumerate(changes):
        direction = 1 if change.loss > 0 else -1
        if abs(change.loss) <= change.allowed:
            found.append("inconclusive" if change.is_broken else "unchanged")
        elif strict or index in real[direction] or (change.is_broken and direction > 0):
            found.append("regression" if direction > 0 else "improvement")
        else:
            found.append("inconclusive")
    return found


def _beyond_chance(changes: list[Change], direction: int) -> set[int]:
    """Their places in the list, by Holm's procedure."""
    tests = sorted((one.chance(direction), index) for index, one in enumerate(changes) if one.could_matter)
    found: set[int] = set()
    for chance, index in tests:
        if chance > FALSE_ALARMS / (len(tests) - len(found)):
            break
        found.add(index)
    return found

"""Means over data sets, with their Monte Carlo errors and 95% t intervals.

The scenarios of a study are fixed, and only its replicates are random. So a mean over scenarios weighs each alike,
and its variance comes from within them: Σ s² / n over the square of their number, with Welch and Satterthwaite's
degrees of freedom. Two cases need more.

- Scenarios that share their random draws are not independent. Their deviations are added up for each replicate before
  they are squared.
- A scenario with one data set shows no spread of its own. Its distance from the mean of all scenarios stands in, as
  for the collapsed strata of a survey. That includes real differences between scenarios, so it errs on the wide side.

One infinite value makes a mean infinite, and leaves it without an error.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtrit

LEVEL = 0.95
# Equal differences have no spread, and a t interval of no width. From this many on, a sign test bears them out.
SIGN_TEST_PAIRS = 6
ROUNDING = 1e-12  # A difference or a spread below this share of the values is none.


@dataclass(frozen=True)
class Estimate:
    """A mean over `n` data sets in `n_scenarios` scenarios. `se` is NaN where the data are too few to show a spread.

    `n_agreeing` counts the independent draws whose values have the sign of the mean.
    """

    mean: float = math.nan
    se: float = math.nan
    df: float = math.nan
    n: int = 0
    n_scenarios: int = 0
    n_agreeing: int = 0

    @property
    def half_width(self) -> float:
        return self.se * float(stdtrit(self.df, (1 + LEVEL) / 2)) if self.se > 0 else self.se

    @property
    def lower(self) -> float:
        return self.mean - self.half_width

    @property
    def upper(self) -> float:
        return self.mean + self.half_width

    @property
    def is_clear(self) -> bool:
        """For a difference: whether it is beyond Monte Carlo error."""
        has_spread = self.se > 1e-9 * abs(self.mean)
        is_beyond = abs(self.mean) > self.half_width and (has_spread or self.n_agreeing >= SIGN_TEST_PAIRS)
        return bool(is_beyond) or math.isinf(self.mean)

    @property
    def replicated(self) -> "Estimate":
        """Without an error if no scenario has two data sets. For a level, unlike a difference, the stand-in would
        measure little but how the scenarios differ."""
        return self if self.n > self.n_scenarios else Estimate(self.mean, n=self.n, n_scenarios=self.n_scenarios)


def spread(values: pd.Series, by: str | list[str] = "scenario") -> pd.DataFrame:
    """The `mean`, `std`, `sem` and `count` of each group, at any scale: the squares neither overflow nor vanish."""
    groups = values.groupby(by, sort=False)
    count, which, numbers = groups.count(), groups.ngroup().to_numpy(), values.to_numpy()
    known = ~np.isnan(numbers)
    which, numbers, n, largest = which[known], numbers[known], count.to_numpy(), np.zeros(len(count))
    np.maximum.at(largest, which, np.nan_to_num(np.abs(numbers), posinf=0))
    unit = np.ldexp(0.5, np.frexp(largest)[1])  # A power of two divides exactly.
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.bincount(which, numbers / unit[which], len(n)) / n
        squares = np.bincount(which, (numbers / unit[which] - mean[which]) ** 2, len(n))
        std = np.where(n > 1, np.sqrt(squares / (n - 1)), np.nan)
        std = np.where(std <= ROUNDING, 0, std) * unit
        return pd.DataFrame({"count": n, "std": std, "sem": std / np.sqrt(n), "mean": mean * unit}, count.index)


def by_scenario(values: pd.Series) -> dict[str, Estimate]:
    """For values indexed by scenario and replicate."""
    found = spread(values.dropna())
    rows = zip(found.index, found["mean"], found["sem"], found["count"], strict=True)
    # The count of those that agree only matters where all are equal.
    return {name: Estimate(mean, se, n - 1, n, 1, n if mean else 0) for name, mean, se, n in rows}


def overall(values: pd.Series, streams: Mapping[str, str]) -> Estimate:
    """The mean of the scenarios' means. Scenarios with the same entry in `streams` share their draws."""
    scenarios: dict[str, dict[int, float]] = defaultdict(dict)
    draws: dict[tuple[str, int], float] = defaultdict(float)
    for (scenario, replicate), value in values.items():
        if math.isnan(value):
            continue
        scenarios[scenario][replicate] = value
        draws[streams.get(scenario, scenario), replicate] += value
    if not scenarios:
        return Estimate()
    n = sum(map(len, scenarios.values()))
    if infinite := {value for own in scenarios.values() for value in own.values() if math.isinf(value)}:
        return Estimate(sum(infinite), n=n, n_scenarios=len(scenarios))  # NaN for differences of both signs.
    means = {name: float(np.mean(list(own.values()))) for name, own in scenarios.items()}
    mean = float(np.mean(list(means.values())))
    unit = max(abs(value) for own in scenarios.values() for value in own.values()) or 1.0

    deviations: dict[str, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    single: dict[str, float] = defaultdict(float)
    for name, own in scenarios.items():
        stream, count = streams.get(name, name), len(own)
        if count == 1:
            single[stream] += (means[name] - mean) / unit
            continue
        for replicate, value in own.items():
            deviations[stream][replicate] += (value - means[name]) / unit / math.sqrt(count * (count - 1))

    # Each part of the variance of the sum of the means, with its degrees of freedom.
    parts = [(_squares(own), len(own) - 1) for own in deviations.values()]
    if single:
        n_streams = len(single.keys() | deviations.keys())
        inflation = n_streams / (n_streams - 1) if n_streams > 1 else math.nan
        parts.append((inflation * _squares(single), max(len(single) - 1, 1)))
    variance = sum(part for part, _ in parts)
    df = 1 / sum((part / variance) ** 2 / own for part, own in parts) if variance > 0 else sum(own for _, own in parts)
    se, n_agreeing = math.sqrt(variance) / len(means), sum(np.sign(value) * mean > 0 for value in draws.values())
    return Estimate(mean, 0.0 if se <= ROUNDING else se * unit, df, n, len(means), int(n_agreeing))


def _squares(deviations: Mapping[int, float] | Mapping[str, float]) -> float:
    return sum(value * value for value in deviations.values())

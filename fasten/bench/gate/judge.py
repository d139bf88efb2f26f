"""Compare two runs in pairs, fit by fit on the same data sets."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from fasten.bench.gate.baseline import ACCURACY, KEY, Run
from fasten.bench.model.fingerprint import is_blind, same_data
from fasten.bench.model.metrics import GATED, TIME, Metric

ACCURACY_LEVEL, TIME_LEVEL = 0.90, 0.99
BEYOND_DOUBT = 5  # A mean change of this many tolerances counts, however unevenly the fits share it.
SEVERE = 5  # One fit that changes by more than this many tolerances has changed in kind.
# The calibration follows a method's speed only so well, from run to run and from one kind of machine to another.
DRIFT_SAME_MACHINE, DRIFT_OTHER_MACHINE = 0.05, 0.50
UNCHANGED_TIME = 2.5  # Time is "unchanged" if its interval rules out a slowdown of this many tolerances.
ALL = "all scenarios"


class CannotCompareError(ValueError):
    """The two runs share no data on which to compare."""


@dataclass(frozen=True)
class Finding:
    """`verdict` is regression, improvement, unchanged or inconclusive."""

    method: str
    scenario: str
    metric: str
    verdict: str
    change: str
    interval: str
    pairs: int


def judge(baseline: Run, current: Run) -> list[Finding]:
    pairs = baseline.fits.merge(current.fits, on=KEY, how="left", suffixes=("_old", "_new"))
    _check_same_data(pairs)
    tolerances = {name: metric.tolerance or 0.0 for name, metric in GATED.items()}
    tolerances |= baseline.tolerances | current.tolerances
    drift = DRIFT_SAME_MACHINE if baseline.machines == current.machines else DRIFT_OTHER_MACHINE
    findings: list[Finding] = []
    for method, own in pairs.groupby("method", sort=False):
        groups = list(own.groupby("scenario", sort=False))
        for scenario, fits in groups:
            findings += _judge_completion(method, scenario, fits)
        for scenario, fits in [*groups, (ALL, own)] if len(groups) > 1 else groups:
            done = fits[(fits["status_old"] == "ok") & (fits["status_new"] == "ok")]
            for name, metric in GATED.items():
                if len(changes := _changes(metric, done[f"{name}_old"], done[f"{name}_new"])):
                    verdict, low, high = _verdict(metric, changes, tolerances[name], drift)
                    interval = f"{_show(metric, low)} to {_show(metric, high)}" if np.isfinite(low) else ""
                    size = _show(metric, changes.mean())
                    findings.append(Finding(method, scenario, name, verdict, size, interval, len(changes)))
    return findings


def blind_spots(baseline: Run, current: Run) -> list[str]:
    """What `judge` could not check, because a baseline is of format 1."""
    notes = []
    if unseen := [name for name in baseline.lacks if current.fits[name].notna().any()]:
        notes.append(f"Not judged, since the baseline lacks them: {', '.join(unseen)}. Save it again.")
    if baseline.fits["fingerprint"].map(is_blind).any():
        notes.append("The baseline's fingerprints cannot show that data this small are the same. Save it again.")
    return notes


def _check_same_data(pairs: pd.DataFrame) -> None:
    if not (pairs["status_old"] == "ok").any():
        raise CannotCompareError("The baseline holds no finished fit.")
    if pairs.loc[pairs["status_old"] == "ok", "status_new"].isna().all():
        raise CannotCompareError("The run has none of the baseline's fits. Is it another study, or other labels?")
    for fit in pairs.itertuples():
        both_ran = fit.status_old == fit.status_new == "ok"
        both_known = all(isinstance(text, str) and text for text in (fit.fingerprint_old, fit.fingerprint_new))
        if (both_ran or both_known) and not same_data(fit.fingerprint_old, fit.fingerprint_new):
            raise CannotCompareError(
                f"The data differ for {fit.scenario}, replicate {fit.replicate}: another seed, or a changed "
                "simulator or data file. If that is intended, save a new baseline."
            )


def _judge_completion(method: str, scenario: str, fits: pd.DataFrame) -> Iterator[Finding]:
    was, now = fits["status_old"] == "ok", fits["status_new"] == "ok"
    if len(lost := fits[was & ~now].fillna({"status_new": "missing", "reason_new": ""})):
        causes = ", ".join(f"{count} {status}" for status, count in lost["status_new"].value_counts().items())
        reason = lost["reason_new"].iloc[0][:200]
        yield Finding(
            method, scenario, "fits", "regression", f"{causes}: {reason}" if reason else causes, "", len(fits)
        )
    if gained := int((now & ~was).sum()):
        yield Finding(method, scenario, "fits", "improvement", f"{gained} more finish", "", len(fits))
    for metric in ACCURACY:
        if gone := int((was & now & fits[f"{metric}_old"].notna() & fits[f"{metric}_new"].isna()).sum()):
            yield Finding(method, scenario, metric, "regression", f"now missing in {gone} fits", "", len(fits))


def _changes(metric: Metric, old: pd.Series, new: pd.Series) -> np.ndarray:
    """For each pair that has the metric: the difference, or for a relative metric the log ratio."""
    old, new = old.clip(upper=metric.enough), new.clip(upper=metric.enough)
    changes = np.log((new + 1e-12) / (old + 1e-12)) if metric.relative else new - old
    return np.asarray(changes.dropna())


def _verdict(metric: Metric, changes: np.ndarray, tolerance: float, drift: float) -> tuple[str, float, float]:
    """The verdict on paired changes, and their t interval."""
    count, mean, timed = len(changes), changes.mean(), metric is TIME
    allowed = np.log1p(tolerance) if metric.relative else tolerance
    level = TIME_LEVEL if timed else ACCURACY_LEVEL
    margin = stdtrit(count - 1, (1 + level) / 2) * changes.std(ddof=1) / np.sqrt(count) if count > 1 else np.inf
    if timed:  # Noisy, so the whole interval must clear the tolerance.
        margin += np.log1p(drift)
        certain, quiet = abs(mean) - margin > allowed, mean + margin <= UNCHANGED_TIME * allowed
    else:  # Seeded, so a change is real. The question is whether it would hold on other data sets.
        rounding = 1e-5  # Baselines keep six digits.
        beyond = abs(mean) > allowed + rounding
        # A few fits that break widen the t interval as much as they move the mean, so they are counted instead.
        severe = np.sign(changes[np.abs(changes) > SEVERE * allowed + rounding]).sum()
        lopsided = severe * mean > 0
        certain = beyond and (count == 1 or lopsided or abs(mean) > min(margin, BEYOND_DOUBT * allowed))
        quiet = not beyond and not lopsided
    worse = mean < 0 if metric.better == "higher" else mean > 0
    verdict = ("regression" if worse else "improvement") if certain else "unchanged" if quiet else "inconclusive"
    return verdict, mean - margin, mean + margin


def _show(metric: Metric, change: float) -> str:
    if metric is TIME:
        return f"{np.exp(change):.2f}×"
    return f"{np.expm1(change):+z.1%}" if metric.relative else f"{change:+z.2f}"

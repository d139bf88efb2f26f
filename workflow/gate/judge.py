"""Compare two runs in pairs, fit by fit on the same data sets."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from simulations.dataset import same_data
from workflow.gate.baseline import ACCURACY, KEY, Run

# Features for the two counts, and shares for the others.
TOLERANCES = {"false_positives": 0.25, "false_negatives": 0.25, "mse_coef": 0.02, "mse_pred": 0.02, "time": 0.10}
RELATIVE = ("mse_coef", "mse_pred", "time")
ACCURACY_LEVEL, TIME_LEVEL = 0.90, 0.99
BEYOND_DOUBT = 5  # A mean change of this many tolerances counts, however unevenly the fits share it.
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
    tolerances = TOLERANCES | baseline.tolerances | current.tolerances
    drift = DRIFT_SAME_MACHINE if baseline.machines == current.machines else DRIFT_OTHER_MACHINE
    findings: list[Finding] = []
    for method, own in pairs.groupby("method", sort=False):
        groups = list(own.groupby("scenario", sort=False))
        for scenario, fits in groups:
            findings += _judge_completion(method, scenario, fits)
        for scenario, fits in groups + [(ALL, own)] * (len(groups) > 1):
            done = fits[(fits["status_old"] == "ok") & (fits["status_new"] == "ok")]
            for metric in [*ACCURACY, "time"]:
                old, new = done[f"{metric}_old"], done[f"{metric}_new"]
                changes = (np.log((new + 1e-12) / (old + 1e-12)) if metric in RELATIVE else new - old).dropna()
                if len(changes):
                    verdict, low, high = _verdict(metric, changes.to_numpy(), tolerances[metric], drift)
                    interval = f"{_show(metric, low)} to {_show(metric, high)}" if np.isfinite(low) else ""
                    size = _show(metric, changes.mean())
                    findings.append(Finding(method, scenario, metric, verdict, size, interval, len(changes)))
    return findings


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
        yield Finding(method, scenario, "fits", "regression", causes + f": {reason}" * bool(reason), "", len(fits))
    if gained := int((now & ~was).sum()):
        yield Finding(method, scenario, "fits", "improvement", f"{gained} more finish", "", len(fits))
    for metric in ACCURACY:
        if gone := int((was & now & fits[f"{metric}_old"].notna() & fits[f"{metric}_new"].isna()).sum()):
            yield Finding(method, scenario, metric, "regression", f"now missing in {gone} fits", "", len(fits))


def _verdict(metric: str, changes: np.ndarray, tolerance: float, drift: float) -> tuple[str, float, float]:
    """The verdict on paired changes (log ratios for a relative metric), and their t interval."""
    count, mean, timed = len(changes), changes.mean(), metric == "time"
    allowed = np.log1p(tolerance) if metric in RELATIVE else tolerance
    level = TIME_LEVEL if timed else ACCURACY_LEVEL
    margin = stdtrit(count - 1, (1 + level) / 2) * changes.std(ddof=1) / np.sqrt(count) if count > 1 else np.inf
    margin += np.log1p(drift) * timed
    if timed:  # Noisy, so the whole interval must clear the tolerance.
        certain, quiet = abs(mean) - margin > allowed, mean + margin <= UNCHANGED_TIME * allowed
    else:  # Seeded, so a change is real. The question is whether it would hold on other data sets.
        quiet = abs(mean) <= allowed + 1e-5  # Baselines keep six digits.
        certain = not quiet and (count == 1 or abs(mean) > min(margin, BEYOND_DOUBT * allowed))
    verdict = ("regression" if mean > 0 else "improvement") if certain else "unchanged" if quiet else "inconclusive"
    return verdict, mean - margin, mean + margin


def _show(metric: str, change: float) -> str:
    if metric == "time":
        return f"{np.exp(change):.2f}×"
    return f"{np.expm1(change):+z.1%}" if metric in RELATIVE else f"{change:+z.2f}"

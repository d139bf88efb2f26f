"""Compare two runs in pairs, fit by fit on the same data sets."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fasten.bench.gate.baseline import KEY, Run
from fasten.bench.gate.changes import Change, changes_of, is_ratio, margin, pooled, verdicts
from fasten.bench.model.fingerprint import is_blind, same_data
from fasten.bench.model.metrics import TIME, Metric

SHOWN_LEVEL, TIME_LEVEL = 0.95, 0.99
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


def judge(baseline: Run, current: Run, strict: bool = False) -> list[Finding]:
    """If it is `strict`, no change in a metric is put down to chance."""
    metrics, tolerances = _judged(baseline, current), baseline.tolerances | current.tolerances
    columns = [*KEY, "fingerprint", "status", "reason", "failure_of", TIME.name, *metrics]
    pairs = baseline.fits[columns].merge(current.fits[columns], on=KEY, how="left", suffixes=("_old", "_new"))
    if current.stops_early:
        last = pairs["scenario"].map(current.fits.groupby("scenario")["replicate"].max())
        pairs = pairs[~(pairs["replicate"] > last)]
    _check_same_data(pairs)
    drift = DRIFT_SAME_MACHINE if baseline.machines == current.machines else DRIFT_OTHER_MACHINE

    findings: list[Finding] = []
    tested: list[tuple[Finding, Change]] = []
    for method, own in pairs.groupby("method", sort=False):
        for scenario, fits in own.groupby("scenario", sort=False):
            findings += _judge_completion(method, scenario, fits)
        done = own[(own["status_old"] == "ok") & (own["status_new"] == "ok")]
        for name, metric in metrics.items():
            values = _values(done, name)
            tested += _lost_values(method, name, values)
            tested += _changed_values(method, metric, values, tolerances.get(name, metric.tolerance))
        times = changes_of(TIME, _finite(_values(done, TIME.name)), tolerances.get(TIME.name, TIME.tolerance))
        findings += [_judge_time(method, name, one, drift) for name, one in _with_all(times).items()]
    found = verdicts([change for _, change in tested], strict)
    return [replace(finding, verdict=verdict) for (finding, _), verdict in zip(tested, found, strict=True)] + findings


def blind_spots(baseline: Run, current: Run) -> list[str]:
    """What `judge` does not check."""
    notes, judged = [], _judged(baseline, current)
    for lacking, other, advice in ((baseline, current, " Save it again."), (current, baseline, "")):
        if unseen := [name for name in other.guarded if name not in judged and other.fits[name].notna().any()]:
            which = "baseline" if lacking is baseline else "run"
            notes.append(f"Not judged, since the {which} lacks them: {', '.join(unseen)}.{advice}")
    if unguarded := [name for name in current.unguarded if name not in judged]:
        notes.append(f"Not guarded: {', '.join(unguarded)}.")
    if baseline.fits["fingerprint"].map(is_blind).any():
        notes.append("The baseline's fingerprints cannot show that data this small are the same. Save it again.")
    return notes


def _judged(baseline: Run, current: Run) -> dict[str, Metric]:
    """Those that either run guards and both have. The current one says what is good."""
    guarded = baseline.guarded | current.guarded
    return {name: metric for name, metric in guarded.items() if name in baseline.fits and name in current.fits}


def _check_same_data(pairs: pd.DataFrame) -> None:
    if not (pairs["status_old"] == "ok").any():
        raise CannotCompareError("The baseline holds no finished fit.")
    if pairs.loc[pairs["status_old"] == "ok", "status_new"].isna().all():
        raise CannotCompareError("The run has none of the baseline's fits. Is it another study, or other labels?")
    for fit in pairs[
        ["scenario", "replicate", *pairs.filter(regex="^(status|fingerprint|reason|failure_of)_")]
    ].itertuples():
        if fit.status_old == "ok" and fit.failure_of_new in ("design", "metric"):
            raise CannotCompareError(
                f"A {fit.failure_of_new} failed on {fit.scenario}, replicate {fit.replicate}: {fit.reason_new}"
            )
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


def _values(pairs: pd.DataFrame, name: str) -> pd.DataFrame:
    old, new = (pd.to_numeric(pairs[f"{name}_{side}"], errors="coerce").astype(float) for side in ("old", "new"))
    return pd.DataFrame({"scenario": pairs["scenario"], "old": old, "new": new})


def _finite(values: pd.DataFrame) -> pd.DataFrame:
    is_finite = np.isfinite(values["old"].to_numpy()) & np.isfinite(values["new"].to_numpy())
    return values if is_finite.all() else values[is_finite]


def _with_all(changes: dict[str, Change]) -> dict[str, Change]:
    return changes | {ALL: pooled(list(changes.values()))} if len(changes) > 1 else changes


def _changed_values(
    method: str, metric: Metric, values: pd.DataFrame, tolerance: float | None
) -> Iterator[tuple[Finding, Change]]:
    for scenario, change in _with_all(changes_of(metric, _finite(values), tolerance)).items():
        # With one fit, a gate that waited for evidence could never fail.
        is_broken = change.is_broken or (len(values) == 1 and change.loss > change.allowed)
        finding = _finding(method, scenario, metric, change, margin(change.steps, SHOWN_LEVEL))
        yield finding, replace(change, is_broken=is_broken)


def _lost_values(method: str, name: str, values: pd.DataFrame) -> Iterator[tuple[Finding, Change]]:
    """Finished fits whose value is now missing or infinite. Both may be chance, if the baseline has such fits too."""
    for word, test in (("missing", np.isnan), ("infinite", np.isinf)):
        was, now = test(values["old"]), test(values["new"])
        if was.equals(now):
            continue
        is_new = not was.any() if word == "infinite" else now.all() and 2 * was.sum() < len(was)
        steps = {key: own.to_numpy() for key, own in (now.astype(float) - was).groupby(values["scenario"])}
        changes = {key: Change(own, own, own.mean(), 0.0, is_new) for key, own in steps.items()}
        for scenario, change in _with_all(changes).items():
            lost, regained = (change.steps > 0).sum(), (change.steps < 0).sum()
            if lost or regained:
                text = [f"now {word} in {lost} fits"] * bool(lost) + [f"no longer {word} in {regained}"] * bool(
                    regained
                )
                yield Finding(method, scenario, name, "", ", ".join(text), "", len(change.steps)), change


def _judge_time(method: str, scenario: str, change: Change, drift: float) -> Finding:
    """Times are noisy, so the whole interval must clear the tolerance."""
    half = margin(change.steps, TIME_LEVEL) + np.log1p(drift)
    if abs(change.loss) - half > change.allowed:
        verdict = "regression" if change.loss > 0 else "improvement"
    else:
        verdict = "unchanged" if change.loss + half <= UNCHANGED_TIME * change.allowed else "inconclusive"
    return replace(_finding(method, scenario, TIME, change, half), verdict=verdict)


def _finding(method: str, scenario: str, metric: Metric, change: Change, half: float) -> Finding:
    """Without its verdict."""
    mean = change.steps.mean()
    interval = f"{_show(metric, mean - half)} to {_show(metric, mean + half)}" if np.isfinite(half) else ""
    return Finding(method, scenario, metric.name, "", _show(metric, mean), interval, len(change.steps))


def _show(metric: Metric, change: float) -> str:
    if metric is TIME:
        return f"{np.exp(change):.2f}×"
    if is_ratio(metric):
        return f"{np.expm1(change):+z.1%}"
    return f"{change:+z.2f}" if 0.1 <= abs(change) < 1e6 or not change else f"{change:+.2g}"

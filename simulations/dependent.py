"""What a sparse model with independent rows leaves out: successive days, unrecorded factors, and many weak effects."""

from dataclasses import replace

import numpy as np

from fasten.bench import Dataset, Outline, Streams
from simulations._shapes import integral, matern_curves, peaks, split

GRID = np.linspace(0, 1, 40)
KINDS = ("days", "batch", "weak")
FORMS = ("short_memory", "long_memory", "seasons", "drift", "gaps", "cycle", "zigzag", "rolling_mean")
N_TEST, SMOOTHNESS, SEASON, CYCLE, WINDOW = 300, 1.5, 50, 14, 7


def simulate(
    rng: Streams,
    kind: str,
    scalar: bool = False,
    n: int = 200,
    p: int = 80,
    p0: int = 3,
    form: str = "short_memory",
    rho: float = 0.8,
    series: int = 1,
    moved: float = 1.0,
) -> Dataset:
    """Each active feature acts through one broad peak. There are 300 test rows.

    Parameters
    ----------
    kind :
        days : the rows are successive days, in the features and in the noise. The test rows are the days that follow.
        batch : two unrecorded factors move all features and the response. They count as signal. No `coef` is
            stated, since the response follows the active features through the factors too.
        weak : every feature has a weak effect. The support holds the p0 that have a clear one besides.
    scalar : the response is a number.
    form : of the correlation between days that lie d apart.
        short_memory : rho to the power of d.
        long_memory : it falls from rho as 1 / √d.
        seasons : half of the variance has a short memory, and half is a wave of 50 days.
        drift : half has a short memory, and half is a random walk.
        gaps : a short memory, and after one day in ten up to 30 are missing.
        cycle : a smooth wave of 14 days, which keeps a share rho of its amplitude over two days.
        zigzag : (−rho) to the power of d.
        rolling_mean : the mean of 7 independent days.
    series : the number of independent series, which are seen on the same days. `groups` tells them apart.
    moved : the share of the features that the factors of a batch move.
    """
    truth, n_rows = rng.truth(), n + N_TEST
    support = np.sort(truth.permutation(p)[:p0])
    X = matern_curves(rng.named("features"), (n_rows, p), len(GRID), SMOOTHNESS)
    noise = _responses(rng.named("noise"), n_rows, scalar)
    coef = peaks(truth, p0, scalar, GRID, SMOOTHNESS)

    if kind == "days":
        days, groups = _days(rng.named("days"), form, n_rows, series), np.arange(n_rows) % series
        root = np.linalg.cholesky(_covariance(days, form, rho, days[n - 1] + 1) * (groups[:, None] == groups))
        X, noise = np.tensordot(root, X, 1), 1.2 * root @ noise
        data = split(X, integral(X[:, support], coef, GRID), noise, n, support, coef)
        return replace(data, row_time=days[:n], groups=groups[:n] if series > 1 else None)
    if kind == "batch":
        factors = rng.named("factors").standard_normal((n_rows, 2))
        loadings = matern_curves(truth, (2, p), len(GRID), SMOOTHNESS) * (np.arange(p) < moved * p)[:, None]
        X += 0.6 * np.tensordot(factors, loadings, 1)
        effects = _responses(truth, 2, scalar)
        shared = 1.5 * factors @ effects / np.sqrt(2 * np.mean(effects**2))
        return replace(split(X, integral(X[:, support], coef, GRID) + shared, noise, n, support, coef), coef=None)
    everyone = 1.5 / np.sqrt(p) * peaks(truth, p, scalar, GRID, SMOOTHNESS)
    everyone[support] += 0.6 * coef
    return split(X, integral(X, everyone, GRID), 0.7 * noise, n, support, everyone[support])


def outline(
    kind: str, scalar: bool, n: int, p: int, p0: int, form: str, rho: float, series: int, moved: float
) -> Outline:
    if kind not in KINDS or form not in FORMS or not 0 <= p0 <= p:
        raise ValueError(f"dependent needs a kind among {KINDS}, a form among {FORMS}, and p0 from 0 to p.")
    if not 0 < rho < 1 or not 1 <= series < n:
        raise ValueError("dependent needs rho between 0 and 1, and from 1 to n − 1 series.")
    if kind != "days" and (form, rho, series) != (FORMS[0], 0.8, 1):
        raise ValueError(f"form, rho and series belong to the kind 'days', and not to {kind!r}.")
    if not 0 < moved <= 1 or (moved < 1 and kind != "batch"):
        raise ValueError("moved is a share above 0 and at most 1, and belongs to the kind 'batch'.")
    megabytes = (n + N_TEST) * p * len(GRID) * 8 / 1e6
    return Outline("scalar-on-function" if scalar else "function-on-function", megabytes, features=p)


def _responses(rng: np.random.Generator, count: int, scalar: bool) -> np.ndarray:
    return rng.standard_normal(count) if scalar else matern_curves(rng, (count,), len(GRID), SMOOTHNESS)


def _days(rng: np.random.Generator, form: str, n_rows: int, series: int) -> np.ndarray:
    """Each row's day. A day has a row for each series."""
    missing = rng.integers(1, 31, n_rows) * (rng.random(n_rows) < 0.1) * (form == "gaps")
    return np.asarray(np.cumsum(1.0 + missing)[np.arange(n_rows) // series] - 1)


def _covariance(days: np.ndarray, form: str, rho: float, span: float) -> np.ndarray:
    """The variance is 1, on average over the `span` of the training days."""
    apart = np.abs(days[:, None] - days)
    if form == "long_memory":
        return np.asarray(1 / np.sqrt(1 + (rho**-2 - 1) * apart))
    if form == "seasons":
        return np.asarray(rho**apart + np.cos(2 * np.pi * apart / SEASON)) / 2
    if form == "drift":
        return np.asarray(rho**apart / 2 + np.minimum(days[:, None], days) / span)
    if form == "cycle":
        angle, decay = 2 * np.pi / CYCLE, -np.log(rho) / 2
        return np.asarray(np.exp(-decay * apart) * (np.cos(angle * apart) + decay / angle * np.sin(angle * apart)))
    if form == "rolling_mean":
        return np.asarray(np.maximum(1 - apart / WINDOW, 0))
    return np.asarray((-rho if form == "zigzag" else rho) ** apart)

"""Classes, counts or survival times that follow some of the curves."""

import numpy as np

from fasten.bench import Dataset, Outline, Streams
from simulations._shapes import integral, matern_curves, peaks

GRID = np.linspace(0, 1, 40)
N_TEST, SMOOTHNESS, N_CLASSES = 1000, 1.5, 4
# The standard deviation of the linear predictor. Three features that share it are each clear at 300 rows.
SPREADS = {"binomial": 2.6, "multinomial": 2.0, "count": 1.0, "cox": 1.2}


def simulate(
    rng: Streams,
    family: str,
    n: int = 300,
    p: int = 100,
    p0: int = 3,
    strength: float = 1.0,
    correlation: float = 0.0,
    shift: float = 0.0,
    dispersion: float = 0.0,
    censored: float = 0.3,
    visits: int = 0,
) -> Dataset:
    """Each active feature acts through one broad peak. There are 1000 test rows.

    Parameters
    ----------
    family : binomial has two classes, multinomial four, count has counts, and cox has survival times.
    p0 : the number of active features. They share the same total effect, so more of them are weaker.
    strength : a factor on all effects. At 1, the linear predictor of independent features has a standard deviation
        of 2.6 for two classes, 2 for each of four, 1 for counts and 1.2 for survival.
    correlation : between features j and k it is this to the power of |j − k|.
    shift : the intercept, or with four classes that of the last. At −4, one row in ten or fewer is a case.
    dispersion : a count of mean μ has the variance μ + dispersion · μ².
    censored : about this share of the survival times is censored, independently of the features.
    visits : if not 0, a survival time is known only up to the next of this many visits, so times are tied.
    """
    truth, n_rows = rng.truth(), n + N_TEST
    support = np.sort(truth.permutation(p)[:p0])
    X = matern_curves(rng.named("features"), (n_rows, p), len(GRID), SMOOTHNESS)
    for j in range(1, p if correlation else 0):
        X[:, j] = correlation * X[:, j - 1] + np.sqrt(1 - correlation**2) * X[:, j]

    size, noise = strength * SPREADS[family] / np.sqrt(max(p0, 1)), rng.named("noise")
    if family == "multinomial":
        coef = size * np.stack([peaks(truth, p0, True, GRID, SMOOTHNESS) for _ in range(N_CLASSES)], axis=-1)
        signal = integral(X[:, support], coef, GRID) + shift * np.eye(N_CLASSES)[-1]
    else:
        coef = size * peaks(truth, p0, True, GRID, SMOOTHNESS)
        signal = integral(X[:, support], coef, GRID) + shift

    if family == "binomial":
        Y = noise.logistic(signal) > 0
    elif family == "multinomial":
        Y = noise.gumbel(signal).argmax(axis=1)
    elif family == "count":
        Y = noise.poisson(np.exp(signal) * (noise.gamma(1 / dispersion, dispersion, n_rows) if dispersion else 1))
    else:
        Y = _survival(noise, signal, censored, visits)
    return Dataset(
        X[:n], Y[:n], X[n:], Y[n:], support=support, coef=coef, signal=signal[:n], signal_test=signal[n:], family=family
    )


def outline(
    family: str,
    n: int,
    p: int,
    p0: int,
    strength: float,
    correlation: float,
    shift: float,
    dispersion: float,
    censored: float,
    visits: int,
) -> Outline:
    if family not in SPREADS or not 0 <= p0 <= p:
        raise ValueError(f"outcomes needs a family among {', '.join(SPREADS)}, and p0 from 0 to p.")
    if strength <= 0 or dispersion < 0 or visits < 0 or not abs(correlation) < 1 or not 0 <= censored < 1:
        raise ValueError(
            "outcomes needs a strength above 0, dispersion and visits from 0 up, a correlation between −1 and 1, "
            "and censored from 0 to below 1."
        )
    if (dispersion and family != "count") or ((censored, visits) != (0.3, 0) and family != "cox"):
        raise ValueError("dispersion belongs to the family count, and censored and visits to cox.")
    return Outline("scalar-on-function", (n + N_TEST) * p * len(GRID) * 8 / 1e6, features=p, family=family)


def _survival(rng: np.random.Generator, signal: np.ndarray, censored: float, visits: int) -> np.ndarray:
    """Weibull times, with a hazard that rises. Each row is followed for a uniform share of the study."""
    times, followed = np.sqrt(rng.exponential(np.exp(-signal))), 1 - rng.random(len(signal))
    end = np.quantile(times / followed, 1 - censored)
    seen = np.minimum(times, end * followed)
    if visits:
        seen = np.ceil(seen / seen.max() * visits)
    return np.column_stack([seen, times / followed <= end])

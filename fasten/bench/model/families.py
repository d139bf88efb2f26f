"""The kinds of response that a data set may have. All that the engine knows of one is its row of `FAMILIES`.

Every family has the linear predictor η = intercept + Σ_j ∫ X_j(s) B_j(s) ds, which is a number for each row, or with
several classes a number for each row and class. `coef`, `intercept` and `signal` are on that scale.

This file also runs in methods' own environments, so it may import only numpy. Metrics use it, so after any edit here
live results are scored again.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fasten.bench.model.names import suggestion

TINY = float(np.finfo(float).eps)  # A prediction of 0 counts as this, as in scikit-learn's log loss.
Transform = Callable[[np.ndarray], np.ndarray]


class Deviance(NamedTuple):
    """Twice the log likelihood that η lacks to a perfect fit, summed over the rows. Its gradient is −2 `residuals`."""

    total: float
    residuals: np.ndarray


@dataclass(frozen=True)
class Family:
    """One kind of response.

    Attributes
    ----------
    words : its name, and then the other words that stand for it.
    holds, is_response : what Y must be, in words and as a test. Labels have become 0, 1, … by then.
    predicts, is_prediction : the same for what a method's `predict` returns.
    mean, link : from η to such predictions, and back.
    baseline : from the training responses to the prediction of a model without features.
    deviance : of responses, given η.
    draw : responses for η, with which methods are warmed up and checked.
    has_labels : whether a design may give Y as labels of any kind.
    per_class : whether η has a last axis for the classes. Only its differences count, so it is centred over them.
    has_intercept : False if a constant in η changes nothing.
    has_intervals : whether a new response can have a prediction interval.
    """

    words: tuple[str, ...]
    holds: str
    is_response: Callable[[np.ndarray], bool]
    predicts: str
    is_prediction: Callable[[np.ndarray], bool]
    mean: Transform
    link: Transform
    baseline: Transform
    deviance: Callable[[np.ndarray, np.ndarray], Deviance]
    draw: Callable[[np.random.Generator, np.ndarray], np.ndarray]
    has_labels: bool = False
    per_class: bool = False
    has_intercept: bool = True
    has_intervals: bool = False

    @property
    def name(self) -> str:
        return self.words[0]

    def shape(self, Y: np.ndarray) -> tuple[int, ...]:
        """Of η and of the prediction for one row, given the training responses."""
        return np.shape(self.baseline(Y))

    def centred(self, values: np.ndarray) -> np.ndarray:
        return values - values.mean(axis=-1, keepdims=True) if self.per_class else values

    def explained(self, Y: np.ndarray, Y_test: np.ndarray, eta: np.ndarray) -> float:
        """The share of the baseline's deviance on the test rows that η saves. NaN if there is none to save."""
        whole = self.deviance(Y_test, np.broadcast_to(self.link(self.baseline(Y)), eta.shape)).total
        return 1 - self.deviance(Y_test, eta).total / whole if whole > TINY * len(eta) else np.nan


def _same(values: np.ndarray) -> np.ndarray:
    return values


def _log(values: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(values, TINY))


def _exp(eta: np.ndarray) -> np.ndarray:
    return np.exp(np.minimum(eta, 300))  # So that its square is finite too.


def _expit(eta: np.ndarray) -> np.ndarray:
    return np.exp(-np.logaddexp(0, -eta))


def _log_softmax(eta: np.ndarray) -> np.ndarray:
    return eta - np.logaddexp.reduce(eta, axis=-1, keepdims=True)


def _average(Y: np.ndarray) -> np.ndarray:
    return np.asarray(Y.mean(axis=0))


def _are_probabilities(values: np.ndarray) -> bool:
    return bool(np.all((values >= 0) & (values <= 1)))


def _are_times(Y: np.ndarray) -> bool:
    return Y.shape[1:] == (2,) and bool(np.all(Y[:, 0] >= 0) and np.isin(Y[:, 1], (0, 1)).all() and Y[:, 1].any())


def _gaussian(Y: np.ndarray, eta: np.ndarray) -> Deviance:
    return Deviance(float(np.sum((Y - eta) ** 2)), Y - eta)


def _binomial(Y: np.ndarray, eta: np.ndarray) -> Deviance:
    return Deviance(2 * float(np.logaddexp(0, (1 - 2 * Y) * eta).sum()), Y - _expit(eta))


def _multinomial(Y: np.ndarray, eta: np.ndarray) -> Deviance:
    observed, logs = Y[:, None] == np.arange(eta.shape[1]), _log_softmax(eta)
    return Deviance(-2 * float(logs[observed].sum()), observed - np.exp(logs))


def _poisson(Y: np.ndarray, eta: np.ndarray) -> Deviance:
    residuals = Y - _exp(eta)
    return Deviance(2 * float(np.sum(Y * (_log(Y) - eta) - residuals)), residuals)


def _cox(Y: np.ndarray, eta: np.ndarray) -> Deviance:
    """The partial likelihood, with Efron's rule for ties. Sums of hazards are kept as logarithms, so none overflows.

    Each event is set against the hazards of the rows that last at least as long. Of d tied events, the l-th from 0 is
    set against these less l / d of the hazards of the d. At best those d share all the hazard, which leaves 1 / d!.
    """
    times, slot = np.unique(Y[:, 0], return_inverse=True)
    event = Y[:, 1] == 1
    at_risk = np.full(len(times), -np.inf)
    np.logaddexp.at(at_risk, slot, eta)
    at_risk = np.logaddexp.accumulate(at_risk[::-1])[::-1]
    share = np.exp(eta - at_risk[slot])  # Of each row in the hazard at its own time.

    def by_time(slots: np.ndarray, values: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(slots, values, len(times))

    when = np.sort(slot[event])
    earlier, tied = np.arange(len(when)) - np.searchsorted(when, when), by_time(when)[when]
    left = 1 - earlier / tied * by_time(slot, share * event)[when]
    total = 2 * (np.sum(at_risk[when] + np.log(left / (tied - earlier))) - eta[event].sum())
    with np.errstate(divide="ignore"):  # A time without events adds nothing to the cumulative hazard.
        cumulative = np.logaddexp.accumulate(np.log(by_time(when, 1 / left)) - at_risk)
    expected = np.exp(eta + cumulative[slot]) - event * share * by_time(when, earlier / tied / left)[slot]
    return Deviance(float(total), event - expected)


def _draw_times(rng: np.random.Generator, eta: np.ndarray) -> np.ndarray:
    times, ends = rng.exponential(np.exp(-eta)), rng.exponential(4.0, len(eta))
    return np.column_stack([np.minimum(times, ends), times <= ends])


_TABLE = (
    Family(
        ("gaussian", "normal"),
        holds="numbers or curves",
        is_response=lambda Y: True,
        predicts="the mean response",
        is_prediction=lambda values: True,
        mean=_same,
        link=_same,
        baseline=_average,
        deviance=_gaussian,
        draw=lambda rng, eta: rng.normal(eta),
        has_intervals=True,
    ),
    Family(
        ("binomial", "binary", "logistic", "classes"),
        holds="a label for each row, of two classes",
        is_response=lambda Y: Y.ndim == 1 and Y.max() == 1,
        predicts="the probability of the second class (Y = 1) for each row, from 0 to 1",
        is_prediction=_are_probabilities,
        mean=_expit,
        link=lambda values: _log(values) - _log(1 - values),
        baseline=_average,
        deviance=_binomial,
        draw=lambda rng, eta: rng.binomial(1, _expit(eta)),
        has_labels=True,
    ),
    Family(
        ("multinomial", "multiclass", "classes"),
        holds="a label for each row, of three or more classes",
        is_response=lambda Y: Y.ndim == 1 and Y.max() > 1,
        predicts="a probability for each row and class, with a sum of 1 in each row",
        is_prediction=lambda values: _are_probabilities(values) and np.allclose(values.sum(axis=1), 1, atol=1e-4),
        mean=lambda eta: np.exp(_log_softmax(eta)),
        link=_log,
        baseline=lambda Y: np.bincount(Y.astype(int)) / len(Y),
        deviance=_multinomial,
        draw=lambda rng, eta: rng.gumbel(eta).argmax(axis=1),
        has_labels=True,
        per_class=True,
    ),
    Family(
        ("count", "counts", "poisson"),
        holds="a whole number from 0 up for each row",
        is_response=lambda Y: Y.ndim == 1 and bool(np.all((Y >= 0) & (Y % 1 == 0))),
        predicts="the mean count for each row, from 0 up, and not its logarithm",
        is_prediction=lambda values: bool(np.all(values >= 0)),
        mean=_exp,
        link=_log,
        baseline=_average,
        deviance=_poisson,
        draw=lambda rng, eta: rng.poisson(np.exp(eta)).astype(float),
        has_intervals=True,
    ),
    Family(
        ("cox", "survival"),
        holds="two columns: a time from 0 up, and 1 for an event or 0 for a censored time. Some row needs an event",
        is_response=_are_times,
        predicts="the log relative hazard for each row",
        is_prediction=lambda values: True,
        mean=_same,
        link=_same,
        baseline=lambda Y: np.zeros(()),
        deviance=_cox,
        draw=_draw_times,
        has_intercept=False,
    ),
)
FAMILIES = {family.name: family for family in _TABLE}


def families_named(word: object) -> list[Family]:
    """The one that a word stands for, or for "classes" the two. Raises ValueError for any other word."""
    if found := [family for family in _TABLE if str(word).lower() in family.words]:
        return found
    hint = suggestion(str(word), [one for family in _TABLE for one in family.words])
    raise ValueError(f"{word!r} is no family.{hint} The families are {', '.join(FAMILIES)}.")


class Calibration(NamedTuple):
    """The fit of the responses on intercept + slope · η. The slope is infinite if η separates them."""

    slope: float
    error: float
    deviance: float


def calibrate(family: Family, Y: np.ndarray, eta: np.ndarray, steps: int = 50) -> Calibration | None:
    """By Newton's method, for a scalar response. None if η is the same in all rows.

    The standard error is the larger of the likelihood's and the sandwich's, so it allows for overdispersion.
    """
    direction = family.centred(eta - eta.mean(axis=0))
    if (spread := float(direction.std())) <= 1e-9 * np.abs(eta).max():
        return None
    # The columns of the regression, each shaped like η: the slope's, and one for each intercept that can be told.
    width = eta[0].size
    levels = np.eye(width)[family.per_class : width * family.has_intercept]
    columns = np.array(
        [direction / spread, *(np.broadcast_to(one, (len(eta), width)).reshape(eta.shape) for one in levels)]
    )

    def at(theta: np.ndarray) -> tuple[float, np.ndarray]:
        """The deviance, and each row's part of the gradient of the log likelihood."""
        total, residuals = family.deviance(Y, np.tensordot(theta, columns, 1))
        return total, (columns * residuals).reshape(len(columns), len(eta), -1).sum(axis=2)

    theta, nudges = np.zeros(len(columns)), 1e-5 * np.eye(len(columns))
    for _ in range(steps):
        deviance, parts = at(theta)
        information = np.array([(at(theta - one)[1] - at(theta + one)[1]).sum(axis=1) for one in nudges]) / 2e-5
        inverse = np.linalg.pinv(information)
        step = inverse @ parts.sum(axis=1)
        if abs(step[0]) < 1e-8 and step @ parts.sum(axis=1) < 1e-8:
            variance = max(inverse[0, 0], np.sum((inverse[0] @ parts) ** 2))
            if inverse[0, 0] > 1e6 or not variance:  # The likelihood is flat, so it has no peak.
                break
            return Calibration(float(theta[0] / spread), float(np.sqrt(variance) / spread), deviance)
        while at(theta + step)[0] > deviance + 1e-9 * abs(deviance) and np.abs(step).max() > 1e-12:
            step /= 2
        theta += step
    return Calibration(float(np.copysign(np.inf, theta[0])), 0.0, at(theta)[0])

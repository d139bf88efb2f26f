"""Counts: the negative binomial likelihood, with the mean μ = exp(offset + η) and the variance μ + dispersion · μ²."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import betainc, betaln, expit, logsumexp, xlogy

from fasten.plus.likelihoods.base import PRIOR_EVENTS, Curvature, Learned, Likelihood, Variance
from fasten.runtime.checks import finite_array

LARGEST = 300.0  # Of a log mean, so that its square stays finite.
POISSON = 1e-6  # A dispersion that is as good as none.
OUTLYING = 1e-4  # The chance of so large a count in any row, from which it is named.
EVEN = 0.6  # The share of Poisson's variance below which a fit warns.
CLEAR = 5.0  # The log likelihood by which the offset's logarithm must beat the offset.


@dataclass(frozen=True)
class Counts(Likelihood):
    has_dispersion: ClassVar[bool] = True

    @staticmethod
    def read(Y: Any) -> np.ndarray:
        y = finite_array("Y", Y).astype(float)
        if y.ndim != 1 and y.shape[1:] != (1,):
            raise ValueError(
                f"family='count' takes one count for each row, but Y has shape {y.shape}. For curves of counts, add "
                "them up, or fit their square roots with the default family."
            )
        y = y.ravel()
        if (is_bad := (y < 0) | (np.abs(y - np.rint(y)) > 1e-6)).any():
            raise ValueError(
                f"Counts are whole numbers from 0 up, but Y is {y[is_bad][0]:g} in row {is_bad.argmax()}. If Y is a "
                "rate, pass the count itself, and the logarithm of the exposure as offset."
            )
        return np.asarray(np.rint(y))

    def start(self) -> np.ndarray:
        total = max(self.weights @ self.y, PRIOR_EVENTS * self.weights.mean())
        return np.full((len(self.y), 1), np.log(total) - logsumexp(self.offset, b=self.weights))

    def losses(self, eta: np.ndarray) -> np.ndarray:
        y, size, odds = self._targets, 1 / self.dispersion, self._log_odds(eta)
        ways = betaln(size, y + 1) + np.log(y + size)
        return np.asarray(self.weights * (size * np.logaddexp(0, odds) + y * np.logaddexp(0, -odds) + ways))

    def gradient(self, eta: np.ndarray) -> np.ndarray:
        odds = self._log_odds(eta)
        return np.asarray(self.weights * (self._targets * expit(-odds) - expit(odds) / self.dispersion))[:, None]

    def curvature(self, eta: np.ndarray) -> Curvature:
        odds = self._log_odds(eta)
        expected = self.weights * expit(odds) / self.dispersion
        return Curvature(expected * (self.dispersion * self._targets + 1) * expit(-odds), expected=expected)

    @staticmethod
    def mean(predictor: np.ndarray) -> np.ndarray:
        return np.asarray(np.exp(np.minimum(predictor, LARGEST)))

    def noise_variance(self, eta: np.ndarray) -> float:
        """That of a log-normal with the counts' coefficient of variation (Nakagawa, Johnson and Schielzeth, 2017)."""
        return float(np.log1p(1 / np.average(self._targets, weights=self.weights) + self.dispersion))

    def deviances(self, eta: np.ndarray) -> np.ndarray:
        """Poisson's, which judges the mean whatever the dispersion is."""
        y, predictor = self.y, eta[:, 0] + self.offset
        return np.asarray(2 * self.weights * (xlogy(y, y) - y * predictor - y + self.mean(predictor)))

    def averaged(self, known: np.ndarray, whole: np.ndarray) -> tuple[float, np.ndarray]:
        """The expected total stays (Duan, 1983)."""
        totals = [logsumexp(eta[:, 0] + self.offset, b=self.weights) for eta in (whole, known)]
        return 1.0, np.array([totals[0] - totals[1]])

    def variants(self) -> list[Likelihood]:
        poisson = replace(self, dispersion=POISSON)
        return [poisson, SoftplusCounts(self.y, self.offset, self.weights, POISSON, float(self.start()[0, 0]))]

    @staticmethod
    def linked(predictor: np.ndarray, learned: Learned) -> np.ndarray:
        return _log_rate(predictor, learned["bend"]) if "bend" in learned else predictor

    def learned(self, eta: np.ndarray, unknown_variance: float) -> Learned:
        return {"dispersion": self.dispersion, "unknown_variance": unknown_variance}

    @classmethod
    def interval(
        cls, predictor: np.ndarray, variance: Variance, level: float, learned: Learned
    ) -> tuple[np.ndarray, np.ndarray]:
        """For a new count. What is not known of its log mean adds to the dispersion."""
        from scipy.stats import nbinom  # Slow to import.

        unknown = np.minimum(variance(np.ones((len(predictor), 1))) + learned["unknown_variance"], np.log(100))
        size = 1 / ((1 + learned["dispersion"]) * np.exp(unknown) - 1)
        lower, upper = nbinom.ppf([[(1 - level) / 2], [(1 + level) / 2]], size, size / (size + cls.mean(predictor)))
        return lower, upper

    def doubts(self, eta: np.ndarray) -> list[str]:
        if not self.y.any():
            return ["All counts are zero, so nothing can be learned of the features."]
        return self._offset_doubts() or self._outlier_doubts(eta) or self._evenness_doubts(eta)

    def _evenness_doubts(self, eta: np.ndarray) -> list[str]:
        """The likelihood cannot go below Poisson's variance."""
        means = self.mean(eta[:, 0] + self.offset)
        expected, squares = self.weights @ means, self.weights @ (self.y - means) ** 2
        error = np.sqrt(self.weights**2 @ (means + 2 * means**2))
        if squares + 3 * error > expected or squares > EVEN * expected:
            return []
        return [
            f"The counts have only {squares / expected:.0%} of the variance that Poisson counts would, as scores or "
            "counts out of a fixed total do. This family then misses clear effects, and its intervals are too wide. "
            "Use the default family."
        ]

    def _outlier_doubts(self, eta: np.ndarray) -> list[str]:
        """One huge count raises the dispersion, and hides both itself and real effects. So it is judged by the rest."""
        means = self.mean(eta[:, 0] + self.offset)
        row = int(np.argmax((self.y - means) / np.sqrt(means + self.dispersion * means**2 + 1e-300)))
        others = np.delete(np.arange(len(means)), row)
        rest = Counts(self.y, np.log(means + 1e-300), self.weights).rows(others)
        level = rest.start()
        found = minimize_scalar(lambda log: replace(rest, dispersion=np.exp(log)).losses(level).sum(), bounds=(-7, 7))
        size, mean = np.exp(-found.x), means[row] * np.exp(level[0, 0])
        if betainc(max(self.y[row], 1), size, mean / (mean + size)) * len(means) > OUTLYING:
            return []
        return [
            f"The count {self.y[row]:g} is far larger than the other rows allow, which expect about {mean:.2g} there. "
            "One such count can hide real effects. If it is a mistake or a code, mend it or leave its row out."
        ]

    def _offset_doubts(self) -> list[str]:
        if self.offset.min() <= 0 or not np.ptp(self.offset):
            return []
        plain = replace(self, dispersion=1.0)
        as_given, logged = (
            one.losses(one.start()).sum() for one in (plain, replace(plain, offset=np.log(self.offset)))
        )
        if as_given - logged < CLEAR * self.weights.mean():
            return []
        return ["The logarithm of offset fits Y far better than offset does. For an exposure, pass np.log(exposure)."]

    @property
    def _targets(self) -> np.ndarray:
        return self.y if self.y.any() else np.full(len(self.y), PRIOR_EVENTS / len(self.y))

    def _log_odds(self, eta: np.ndarray) -> np.ndarray:
        return np.asarray(eta[:, 0] + self.offset + np.log(self.dispersion))


@dataclass(frozen=True)
class SoftplusCounts(Counts):
    """The rate grows as exp(η) up to about exp(`bend`), and linearly from there (Wiemann, Kneib and Hambuckers, 2024).

    Under the log link, features that leave the range of the training rows can give absurdly large predictions.
    """

    bend: float = 0.0

    def losses(self, eta: np.ndarray) -> np.ndarray:
        return super().losses(_log_rate(eta, self.bend))

    def gradient(self, eta: np.ndarray) -> np.ndarray:
        logs = _log_rate(eta, self.bend)
        return np.asarray(super().gradient(logs) * np.exp(-np.logaddexp(0, self.bend - eta) - logs + self.bend))

    def deviances(self, eta: np.ndarray) -> np.ndarray:
        return super().deviances(_log_rate(eta, self.bend))

    def learned(self, eta: np.ndarray, unknown_variance: float) -> Learned:
        return super().learned(eta, unknown_variance) | {"bend": self.bend}

    def doubts(self, eta: np.ndarray) -> list[str]:
        rate = f"{np.exp(self.bend):.3g}"
        return [
            *super().doubts(eta),
            f"On held-out rows the log link overshoots large counts. So predictions follow it only up to a rate of "
            f"about {rate}, and grow linearly from there: they are {rate} · log(1 + exp(predictor) / {rate}).",
        ]


def _log_rate(eta: np.ndarray, bend: float) -> np.ndarray:
    above = eta - bend
    return np.asarray(bend + np.where(above < -30, above, np.log(np.logaddexp(0, np.maximum(above, -30)))))

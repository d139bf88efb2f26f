"""Classes: the logistic likelihood for two, and the multinomial one for more."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import helmert
from scipy.optimize import minimize
from scipy.special import expit, ndtri

from fasten.plus.likelihoods.base import PRIOR_EVENTS, Curvature, Learned, Likelihood, Variance


@dataclass(frozen=True)
class Classes(Likelihood):
    """`y` is (n, C), with a 1 in the column of each row's class."""

    @staticmethod
    def read(Y: Any) -> np.ndarray:
        """From the classes' numbers, which count from 0."""
        return np.eye(int(np.max(Y)) + 1)[np.asarray(Y, int)]

    @cached_property
    def basis(self) -> np.ndarray:
        """The log odds of the second of two classes. Among more, a logit for each, and those add up to zero."""
        count = self.y.shape[1]
        return np.ones((1, 1)) if count == 2 else helmert(count).T * np.sqrt(count)

    @cached_property
    def _to_logits(self) -> np.ndarray:
        """(K, C)."""
        return np.array([[-0.5, 0.5]]) if len(self.basis) == 1 else self.basis.T

    @cached_property
    def _targets(self) -> np.ndarray:
        """`y`, unless a class has no row."""
        absent = ~self.y.any(axis=0) * PRIOR_EVENTS / len(self.y)
        return np.asarray(self.y * (1 - absent.sum()) + absent)

    def start(self) -> np.ndarray:
        logits = np.log(self.weights @ self._targets)
        return np.tile(logits @ np.linalg.pinv(self._to_logits), (len(self.y), 1))

    def losses(self, eta: np.ndarray) -> np.ndarray:
        return np.asarray(-self.weights * np.sum(self._targets * _log_softmax(eta @ self._to_logits), axis=1))

    def gradient(self, eta: np.ndarray) -> np.ndarray:
        return np.asarray(self.weights[:, None] * (self._targets - self._probabilities(eta)) @ self._to_logits.T)

    def curvature(self, eta: np.ndarray) -> Curvature:
        """Each row has a Hessian of its own, W_i. This is the product w_i S that is nearest to them all.

        S is their sum over that of the w_i. So the information is right, on average, for a feature without an effect.
        """
        p, to_logits = self._probabilities(eta), self._to_logits
        means = p @ to_logits.T
        total = (to_logits * (self.weights @ p)) @ to_logits.T - (means.T * self.weights) @ means
        total += 1e-9 * (np.trace(total) + 1e-6) * np.eye(len(total))
        inverse = np.linalg.inv(total)
        traces = p @ np.sum(to_logits * (inverse @ to_logits), axis=0) - np.sum(means @ inverse * means, axis=1)
        size = np.trace(total) / len(total)
        return Curvature(self.weights * np.maximum(traces, 0) * size / len(total), total / size)

    @staticmethod
    def mean(predictor: np.ndarray) -> np.ndarray:
        """(n, C) probabilities."""
        return np.exp(_log_softmax(_logits(predictor)))

    def score_sizes(self) -> np.ndarray:
        """Weights often go with the class, as in a case-control study, and a rare class's rows say the most."""
        return np.asarray(np.sum((self._targets - self._probabilities(self.start())) ** 2, axis=1))

    def noise_variance(self, eta: np.ndarray) -> float:
        """That of the logistic distribution, or of centred Gumbel ones."""
        count = self.y.shape[1]
        return float(np.pi**2 / 3 if count == 2 else np.pi**2 / 6 * (1 - 1 / count))

    def averaged(self, known: np.ndarray, whole: np.ndarray) -> tuple[float, np.ndarray]:
        """The logistic regression of the whole model's probabilities on the known part."""
        shift = np.average(whole - known, 0, self.weights)
        soft = Classes(self._probabilities(whole), self.offset, self.weights / self.weights.sum())

        def loss(line: np.ndarray) -> tuple[float, np.ndarray]:
            gradient = soft.gradient(eta := line[0] * known + line[1:])
            return soft.losses(eta).sum(), -np.append(np.sum(gradient * known), gradient.sum(axis=0))

        bounds = [(0.05, 1)] + [(None, None)] * len(shift)
        line = minimize(loss, np.append(1, shift), jac=True, method="L-BFGS-B", bounds=bounds, tol=1e-12).x
        return float(line[0]), line[1:]

    @classmethod
    def interval(
        cls, predictor: np.ndarray, variance: Variance, level: float, learned: Learned
    ) -> tuple[np.ndarray, np.ndarray]:
        """(n, C) bounds for the probabilities, from the log odds of each class against all others."""
        logits, bounds = _logits(predictor), []
        for own in np.eye(logits.shape[1], dtype=bool):
            others = np.where(own, -np.inf, logits)
            slopes = own - np.exp(_log_softmax(others))
            odds = logits[:, own][:, 0] - np.logaddexp.reduce(others, axis=1)
            margin = ndtri((1 + level) / 2) * np.sqrt(variance(slopes[:, predictor.ndim == 1 :]))
            bounds.append(expit([odds - margin, odds + margin]))
        lower, upper = np.stack(bounds, axis=2)
        return lower, upper

    def doubts(self, eta: np.ndarray) -> list[str]:
        if np.any((eta @ self._to_logits).argmax(axis=1) != self.y.argmax(axis=1)):
            return []
        return [
            "The fit separates the classes of its training rows perfectly. The data then give no upper bound on the "
            "effects, so their sizes, and probabilities near 0 or 1, rest on the prior. Judge it on held-out rows."
        ]

    def _probabilities(self, eta: np.ndarray) -> np.ndarray:
        return np.exp(_log_softmax(eta @ self._to_logits))


def _logits(predictor: np.ndarray) -> np.ndarray:
    return np.column_stack([0 * predictor, predictor]) if predictor.ndim == 1 else predictor


def _log_softmax(logits: np.ndarray) -> np.ndarray:
    """scipy's takes longer for its checks than for these few columns."""
    return np.asarray(logits - np.logaddexp.reduce(logits, axis=1, keepdims=True))

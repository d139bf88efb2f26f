"""What a likelihood provides, so that the model can select features and estimate surfaces under it.

The features act on a linear predictor η, which is (n, K). K is 1, except among more than two classes. A likelihood
needs only `read`, `start`, `losses`, `gradient`, `curvature` and `mean`. The rest has defaults.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import ndtri

PRIOR_EVENTS = 0.01  # What a class or a count that never occurs is given, so that the intercept stays finite.
Learned = dict[str, Any]  # Numbers and arrays that predictions need beside η. They go into a model's file.
# For new rows. From the (n, m) slopes of a function of their predictor, to that function's (n,) posterior variance.
Variance = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Curvature:
    """The loss's Hessian in η, or one near it: `across` ⊗ (diag(1 / `weights`) + `shared` `shared`ᵀ)⁻¹.

    The estimates are exact with any curvature. Bayes factors and bands are as good as it is.

    Attributes
    ----------
    weights : (n,).
    across : (K, K).
    shared : (n, r), where the rows share parameters beside the intercept, such as a baseline hazard.
    expected : (n,), the mean of the `weights` over new responses, if they depend on those.
    """

    weights: np.ndarray
    across: np.ndarray = field(default_factory=lambda: np.ones((1, 1)))
    shared: np.ndarray | None = None
    expected: np.ndarray | None = None


@dataclass(frozen=True)
class Likelihood:
    """
    Attributes
    ----------
    y : the responses, as `read` gives them.
    offset : (n,), a known part of the predictor. It is not in η.
    weights : (n,), the factor on each row's loss.
    dispersion : a positive number that is learned with the rest, if the likelihood `has_dispersion`.
    """

    y: np.ndarray
    offset: np.ndarray
    weights: np.ndarray
    dispersion: float = 1.0

    has_dispersion: ClassVar[bool] = False

    @staticmethod
    def read(Y: Any) -> np.ndarray:
        """The user's responses as an array. Raise a ValueError that names the cause if they are not of this kind."""
        raise NotImplementedError

    def losses(self, eta: np.ndarray) -> np.ndarray:
        """(n,) minus the log likelihood of each row, times its weight. It must be convex in η."""
        raise NotImplementedError

    def gradient(self, eta: np.ndarray) -> np.ndarray:
        """(n, K), of the log likelihood."""
        raise NotImplementedError

    def curvature(self, eta: np.ndarray) -> Curvature:
        raise NotImplementedError

    @staticmethod
    def mean(predictor: np.ndarray) -> np.ndarray:
        """What `predict` gives, for a predictor of shape (n,) or (n, m) with any offset in it."""
        raise NotImplementedError

    def rows(self, index: np.ndarray) -> Self:
        return replace(self, y=self.y[index], offset=self.offset[index], weights=self.weights[index])

    @property
    def basis(self) -> np.ndarray:
        """(m, K): users see the predictor η basisᵀ. The columns are orthogonal, with a mean square of 1."""
        return np.ones((1, 1))

    def start(self) -> np.ndarray:
        """(n, K), the η of a model without features. All its rows are the same."""
        return np.zeros((len(self.y), 1))

    @property
    def is_constant(self) -> bool:
        """Whether there is nothing to explain, as in a fold without any event."""
        return bool(np.abs(self.gradient(self.start())).max() <= PRIOR_EVENTS * self.weights.max())

    def score_sizes(self) -> np.ndarray:
        """(n,) in proportion to how much each row's gradient varies, before its weight. See `Sample.importance`."""
        return np.ones(len(self.y))

    def noise_variance(self, eta: np.ndarray) -> float:
        """Of a row's own noise, on the scale of η."""
        return float(self.weights.sum() / self.curvature(eta).weights.sum())

    def deviances(self, eta: np.ndarray) -> np.ndarray:
        """(n,) what predictions are judged by. It is zero for a perfect one."""
        return 2 * self.losses(eta)

    def explained(self, eta: np.ndarray) -> float:
        """The share of the deviance of a model without features."""
        return float(1 - self.deviances(eta).sum() / (self.deviances(self.start()).sum() + 1e-300))

    def skill(self, eta: np.ndarray) -> float:
        """What `score` gives."""
        return self.explained(eta)

    def averaged(self, known: np.ndarray, whole: np.ndarray) -> tuple[float, np.ndarray]:
        """The factor and the (K,) shift with which the `known` part of η best stands for the `whole`.

        A new row's subject, its place in time, and perhaps the background are not known. Averaging over them changes
        the mean, since the link is not linear.
        """
        return 1.0, np.average(whole - known, 0, self.weights)

    def variants(self) -> list["Likelihood"]:
        """Those under which `goal="predict"` tries ridge regression. The first has this likelihood's own link."""
        return [self]

    @staticmethod
    def linked(predictor: np.ndarray, learned: Learned) -> np.ndarray:
        """The predictor on the scale of this likelihood's own link, if it was learned under one of the `variants`."""
        return predictor

    def learned(self, eta: np.ndarray, unknown_variance: float) -> Learned:
        """`eta` is the part that is known of a new row, and `unknown_variance` that of the rest."""
        return {}

    @classmethod
    def interval(
        cls, predictor: np.ndarray, variance: Variance, level: float, learned: Learned
    ) -> tuple[np.ndarray, np.ndarray]:
        """What `predict_interval` gives: by default, bounds for the `mean`."""
        margin = ndtri((1 + level) / 2) * np.sqrt(variance(np.ones((len(predictor), 1))))
        return cls.mean(predictor - margin), cls.mean(predictor + margin)

    def doubts(self, eta: np.ndarray) -> list[str]:
        """What the user should be warned of, after a fit with this η."""
        return []

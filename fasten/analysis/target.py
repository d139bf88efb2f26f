"""A response of any family, with its rows' weights and offsets: how it is read, split and judged."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fasten.curves.filling import whole_response
from fasten.curves.labels import index_of
from fasten.curves.pairing import Paired
from fasten.curves.variable import Variable
from fasten.estimators.base import FunctionalModel
from fasten.estimators.classifier import FAStENPlusClassifier, _labels
from fasten.plus.likelihoods import FAMILIES
from fasten.plus.likelihoods.base import Likelihood
from fasten.plus.likelihoods.classes import Classes
from fasten.runtime.checks import check_choice

NORMAL, CLASSES = "gaussian", "classes"
LIKELIHOODS: dict[str, type[Likelihood]] = {CLASSES: Classes, **FAMILIES}


def family_of(model: FunctionalModel) -> str:
    return CLASSES if isinstance(model, FAStENPlusClassifier) else str(getattr(model, "family", NORMAL))


def scale_of(model: FunctionalModel) -> str | None:
    """In words, what a fitted model's coefficients act on. None if that is the response itself."""
    if isinstance(model, FAStENPlusClassifier):
        labels = model.classes_.tolist()
        return (
            f"log odds of {labels[1]!r} against {labels[0]!r}" if len(labels) == 2 else "centred logits of the classes"
        )
    if "bend" in getattr(model, "_learned", {}):  # Counts that have left the log link.
        return "linear predictor"
    return {NORMAL: None, "count": "log mean", "cox": "log hazard"}.get(family_of(model), "linear predictor")


@dataclass(frozen=True)
class Target:
    """
    Attributes
    ----------
    values : as an estimator's `fit` takes them. For classes, each row's place among the `classes`.
    grid : the points of a response that is curves.
    """

    family: str
    values: np.ndarray
    grid: np.ndarray | None = None
    classes: np.ndarray | None = None
    sample_weight: np.ndarray | None = None
    offset: np.ndarray | None = None

    @classmethod
    def read(
        cls,
        family: str,
        X: Any,
        Y: Any,
        grid_x: Any = None,
        grid_y: Any = None,
        *,
        classes: np.ndarray | None = None,
        fills: bool = False,
        **per_row: Any,
    ) -> tuple["Target", Paired]:
        """With all the data in its order of rows. `classes` are a fitted model's, and `per_row` is for `Paired.of`."""
        check_choice("family", family, (NORMAL, *LIKELIHOODS))
        if family != NORMAL and grid_y is not None:
            raise ValueError(f"grid_y was given, but the response of family={family!r} is no curve.")
        if family not in FAMILIES and per_row.get("offset") is not None:
            raise ValueError(f"offset is for counts and survival times, and the family is {family!r}.")
        labels = None
        if family == CLASSES:
            labels, values = np.unique(_labels(Y), return_inverse=True)
        elif family != NORMAL:
            values = LIKELIHOODS[family].read(Y)
        if family != NORMAL:
            frame = pd.Series if values.ndim == 1 else pd.DataFrame
            Y = values if index_of(Y) is None else frame(values, index_of(Y))
        data = Paired.of(X, Y, grid_x, grid_y, **per_row)
        values, grid = whole_response(data.response, fills and family == NORMAL), data.response.grid.points
        Variable.response(values, grid, len(data.features))
        target = cls(family, values, grid if family == NORMAL else None, None, data.sample_weight, data.offset)
        return target if labels is None else target._coded(labels[values.astype(int)], classes), data

    def _coded(self, labels: np.ndarray, classes: np.ndarray | None) -> "Target":
        """A class that only rows of weight 0 have is none."""
        classes = np.unique(labels[self.counted]) if classes is None else classes
        if len(classes) < 2:
            raise ValueError(f"Y has only one class, {classes.tolist()[0]!r}. A classifier needs two.")
        codes = pd.Index(classes.tolist()).get_indexer(labels.tolist())
        if unknown := labels[(codes < 0) & (self.weights > 0)].tolist():
            raise ValueError(f"Y has the class {unknown[0]!r}, which the model has not seen: {classes.tolist()}.")
        return replace(self, values=np.maximum(codes, 0), classes=classes)

    def __len__(self) -> int:
        return len(self.values)

    def rows(self, index: np.ndarray) -> "Target":
        weights, offset = (None if values is None else values[index] for values in (self.sample_weight, self.offset))
        return replace(self, values=self.values[index], sample_weight=weights, offset=offset)

    @property
    def weights(self) -> np.ndarray:
        return np.ones(len(self)) if self.sample_weight is None else self.sample_weight

    @property
    def counted(self) -> np.ndarray:
        """The rows whose weight is not 0."""
        return np.flatnonzero(self.weights)

    @property
    def given(self) -> np.ndarray:
        """The values, with classes by their labels."""
        return self.values if self.classes is None else self.classes[self.values]

    @property
    def arguments(self) -> dict[str, Any]:
        """What `fit` needs beside the values."""
        named = {"grid_y": self.grid, "sample_weight": self.sample_weight, "offset": self.offset}
        return {name: value for name, value in named.items() if value is not None}

    @property
    def likelihood(self) -> Likelihood | None:
        """None for normal noise."""
        if self.family == NORMAL:
            return None
        y = self.values if self.classes is None else np.eye(len(self.classes))[self.values]
        return LIKELIHOODS[self.family](y, np.zeros(len(self)) if self.offset is None else self.offset, self.weights)

    @property
    def strata(self) -> np.ndarray | None:
        """(n, kinds) marks of the kinds of row that every sample should have.

        Rows are of a kind if their responses are zero in the same places. That tells apart the classes, events and
        censored times, and zeros and other counts.
        """
        if (likelihood := self.likelihood) is None:
            return None
        kinds = np.unique(likelihood.y.reshape(len(self), -1) != 0, axis=0, return_inverse=True)[1].ravel()
        return np.asarray(kinds[:, None] == np.arange(kinds.max() + 1))

    @property
    def lack(self) -> str | None:
        """What these rows lack, if no model can be fitted to them."""
        if self.classes is not None:
            return None if np.ptp(self.values) else "a second class"
        return "an event" if self.family == "cox" and not self.values[:, 1].any() else None

    @property
    def skill_name(self) -> str:
        return {NORMAL: "R²", "cox": "Concordance"}.get(self.family, "Share of deviance explained")

    def knows(self, other: "Target") -> np.ndarray:
        """For each of the other's rows, whether a fit to these can predict it. It cannot predict a new class."""
        return np.ones(len(other), bool) if self.classes is None else np.isin(other.values, self.values)

    def errors(self, predictor: np.ndarray, training: "Target") -> tuple[float, float]:
        """The error of a fit to `training` on these rows, and what it is measured against. Skill is 1 − their ratio.

        Both add up over folds. `predictor` is on the scale of the link, without the offset.
        """
        own, trained = self.likelihood, training.likelihood
        if own is None or trained is None:
            mean = np.average(training.values, axis=0, weights=training.sample_weight)
            squares = (((self.values - guess) ** 2).reshape(len(self), -1).sum(axis=1) for guess in (predictor, mean))
            error, total = (float(self.weights @ values) for values in squares)
            return error, total
        if self.classes is not None:
            own, trained = (replace(one, y=one.y[:, np.unique(training.values)]) for one in (own, trained))
        eta = predictor.reshape(len(self), -1) @ own.basis / len(own.basis)
        if type(own).skill is Likelihood.skill:
            nothing = np.tile(trained.start()[0], (len(self), 1))
            return float(own.deviances(eta).sum()), float(own.deviances(nothing).sum())
        skill, size = own.skill(eta), float(self.weights.sum())  # One that is no sum over rows is averaged.
        return (0.0, 0.0) if np.isnan(skill) else ((1 - skill) * size, size)

"""What a model remembers of its training data, so that it finds and codes new features in the same way."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fasten.curves.categories import Levels
from fasten.curves.features import Features
from fasten.curves.forms import features_of_rows
from fasten.curves.group import Group
from fasten.curves.labels import are_default
from fasten.curves.pairing import list_shape, warn_of_square_list
from fasten.estimators.known import Known


@dataclass(frozen=True)
class Intake:
    """`features` are the selected ones. `labels` are theirs, if they came as a data frame or had names."""

    features: list[Known]
    response: Known = field(default_factory=Known)
    labels: list[str] | None = None
    levels: Levels = field(default_factory=dict)

    @classmethod
    def of(cls, features: Features, selected: np.ndarray, response: Group | None, fills: bool) -> "Intake":
        """`response` is None if it is no curve or number, as classes are not."""
        known = [Known.of(features.single(j), fills) for j in selected]
        labels = features.labels and [features.labels[j] for j in selected]
        return cls(known, Known() if response is None else Known.of(response, fills), labels, features.levels)

    def read(self, X: Any, n_features: int) -> Features:
        """New features, with categories coded as in the fit."""
        if (shape := list_shape(X)) == (n_features, n_features) and n_features > 1:
            warn_of_square_list(n_features)
        elif shape is not None and shape[0] != n_features and shape[1] == n_features:
            X = features_of_rows(X)
        features = Features(X, levels=self.levels)
        for name, levels in features.levels.items():
            is_used = any(f"{name}={level}" in (self.labels or []) for level in self.levels.get(name, []))
            if is_used and (unknown := [level for level in levels if level not in self.levels[name]]):
                raise ValueError(
                    f"X[{name!r}] holds {unknown[0]!r}, which the model has not seen: {self.levels[name]}."
                )
        return features

    def locate(self, features: Features, selected: np.ndarray, n_features: int, has_names: bool) -> list[int]:
        """Where the selected features stand among new ones: by label, if both sides have labels of one kind."""
        places = {label: place for place, label in enumerate(features.labels or [])}
        if self.labels is not None and len(places) == features.n_features:
            if not (missing := [label for label in self.labels if label not in places]):
                return [places[label] for label in self.labels]
            if has_names == (features.names is not None) and (has_names or not are_default(list(places))):
                raise ValueError(f"X lacks the selected features {missing}.")
        if features.n_features != n_features:
            raise ValueError(f"X has {features.n_features} features, but the model was fitted on {n_features}.")
        coded = {f"{name}={level}" for name, levels in self.levels.items() for level in levels}
        for label, j in zip(self.labels or [], selected, strict=False):
            if label in coded and not np.isin(features.curves(j), (0, 1)).all():
                raise ValueError(
                    f"X: feature {j} must be the indicator {label!r}. Pass a data frame, to have it coded."
                )
        return selected.tolist()

"""The `regions` of an estimator, read against its features."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fasten.curves.features import Features


def read_regions(regions: Any, features: Features) -> tuple[list[Any], np.ndarray]:
    """The sorted labels, and each feature's place among them: −1 for a feature that is in no region."""
    if regions is None:
        return [], np.full(features.n_features, -1)
    is_by_name = isinstance(regions, pd.Series) and not isinstance(regions.index, pd.RangeIndex)
    labels = _by_name(dict(regions), features) if is_by_name or isinstance(regions, Mapping) else regions
    if np.ndim(labels := np.asarray(labels, dtype=object)) != 1 or len(labels) != features.n_features:
        raise ValueError(
            f"regions must have one label for each of the {features.n_features} features, or map their names to "
            f"labels; got shape {labels.shape}."
        )
    places, distinct = pd.factorize(labels, sort=True)
    if not len(distinct):
        raise ValueError("regions puts no feature into a region.")
    return [label.item() if isinstance(label, np.generic) else label for label in distinct], places


def members_of(places: np.ndarray) -> list[np.ndarray]:
    return [np.flatnonzero(places == r) for r in range(places.max() + 1)]


def _by_name(regions: dict[Any, Any], features: Features) -> list[Any]:
    """The name of a categorical stands for all its indicators."""
    names = features.labels or list(map(str, range(features.n_features)))
    given = {str(name): label for name, label in regions.items()}
    if unknown := sorted(given.keys() - {*names, *features.levels}):
        raise ValueError(f"regions names {unknown[0]!r}, which is not a feature of X. It must map features to regions.")
    coded = {f"{name}={level}": given.get(name) for name, levels in features.levels.items() for level in levels}
    return [given.get(name, coded.get(name)) for name in names]

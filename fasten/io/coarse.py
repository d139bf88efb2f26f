"""A model on fewer points, for tables and figures of surfaces that would be too large in full."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from fasten.curves.surface import values_at
from fasten.estimators.base import FunctionalModel
from fasten.estimators.known import Known

MOST_POINTS = 400  # Along each side of a surface that has more values than the square of this.


def coarsened(model: FunctionalModel) -> FunctionalModel:
    """The model itself if its surfaces are small. Otherwise a copy that serves for `coef_` and its bands alone.

    Its values are those of the model at some of the points. Nothing is averaged.
    """
    sizes = [1 if grid is None else len(grid) for grid in model.grids_x_]
    if model.grid_y_ is None or max(sizes, default=0) * len(model.grid_y_) <= MOST_POINTS**2:
        return model
    rows, columns = list(map(_kept, sizes)), _kept(len(model.grid_y_))
    coarse: Any = copy.copy(model)
    thinned = (values_at(surface, own, columns) for surface, own in zip(model._surfaces, rows, strict=True))
    coarse.coef_ = [one[0] if grid is None else one for one, grid in zip(thinned, model.grids_x_, strict=True)]
    coarse.grids_x_ = [None if grid is None else grid[own] for grid, own in zip(model.grids_x_, rows, strict=True)]
    coarse.grid_y_ = model.grid_y_[columns]
    if coarse._feature_shape is not None:
        coarse._feature_shape = coarse.grids_x_[0].shape
    features = list(map(_labelled, model.intake_.features, rows))
    coarse.intake_ = replace(model.intake_, features=features, response=_labelled(model.intake_.response, columns))
    if errors := getattr(model, "_uncertainty", None):
        coarse._uncertainty = errors.at(rows, columns)
    return coarse


def _kept(size: int) -> np.ndarray:
    """Every k-th point, and the last."""
    step = max(-(-(size - 1) // (MOST_POINTS - 1)), 1)
    return np.union1d(np.arange(0, size, step), [size - 1])


def _labelled(known: Known, points: np.ndarray) -> Known:
    return replace(known, labels=known.labels and [known.labels[point] for point in points])

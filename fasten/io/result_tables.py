"""A fitted model's results as tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fasten.curves.features import Features
from fasten.curves.grid import Grid
from fasten.estimators.base import FunctionalRegressor
from fasten.estimators.plus import FAStENPlus


def selected(model: FunctionalRegressor, X: Features) -> pd.DataFrame:
    """Each selected feature, with the sd of its term over that of the response."""
    weights = Grid(model.grid_y_).weights
    sizes = [np.sqrt(np.reshape(term.var(axis=0), -1) @ weights) for term in model.terms(X)]
    table = {"feature": _names(model), "index": model.selected_, "relative_sd": np.divide(sizes, model.response_sd_)}
    return pd.DataFrame(table)


def coefficients(model: FunctionalRegressor) -> pd.DataFrame:
    """A row for each feature, s and t, with 95% bounds if the model has them. A scalar side's point is empty."""
    columns = {"coef": model.coef_}
    if isinstance(model, FAStENPlus):
        columns["lower"], columns["upper"] = model.coef_interval()
    parts = []
    for index, (name, grid) in enumerate(zip(_names(model), model.grids_x_, strict=True)):
        s, t = np.meshgrid(_points(grid), _points(model.grid_y_), indexing="ij")
        values = {column: np.ravel(arrays[index]) for column, arrays in columns.items()}
        parts.append(pd.DataFrame({"feature": name, "s": s.ravel(), "t": t.ravel(), **values}))
    return pd.concat(parts) if parts else pd.DataFrame(columns=["feature", "s", "t", *columns])


def intercept(model: FunctionalRegressor) -> pd.DataFrame:
    return pd.DataFrame({"t": _points(model.grid_y_), "intercept": np.ravel(model.intercept_)})


def responses(ids: Sequence[str], values: np.ndarray, grid: np.ndarray | None, name: str) -> pd.DataFrame:
    """A wide table, as the readers take it."""
    header = [name] if grid is None else [np.format_float_positional(point, trim="-") for point in grid]
    table = pd.DataFrame(values.reshape(len(ids), -1), columns=header)
    table.insert(0, "id", ids, allow_duplicates=True)
    return table


def _names(model: FunctionalRegressor) -> list[str]:
    return model.selected_names_ or [str(index) for index in model.selected_]


def _points(grid: np.ndarray | None) -> np.ndarray:
    return np.array([np.nan]) if grid is None else grid

"""The Python half of the R package in r/. It converts values and calls the library. It is no public interface.

R sends plain lists, which reticulate turns into dicts, and its arrays arrive as column-major views of R's memory.
Positions count from 1 on both ways across. A model travels as the bytes of its file, so that R holds no pointer.
"""

import tempfile
import warnings
from collections.abc import Callable
from dataclasses import replace
from inspect import signature
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from fasten.analysis.diagnosis import diagnose
from fasten.curves.features import Features
from fasten.curves.group import Group
from fasten.curves.labels import spacing_of
from fasten.estimators.classifier import FAStENPlusClassifier
from fasten.estimators.paper import FAStEN
from fasten.estimators.plus import FAStENPlus
from fasten.estimators.plus_model import PlusModel
from fasten.io.model_file import ESTIMATORS, load_model, save_model
from fasten.runtime.checks import FitWarning

Record = dict[str, Any]  # A named list in R.
NA_INTEGER = np.iinfo(np.int32).min
R_TYPES = {bool: "logical", int: "integer", float: "double", str: "character"}
TILE_ELEMENTS = 2**17  # Transposing is fastest in pieces that fit the processor's cache.
ROWS_AT_ONCE = 256


def guarded(function: Callable[..., Any], arguments: Record) -> Record:
    """The function's value or its error, and its warnings, from which R makes conditions."""
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always", FitWarning)
        warnings.simplefilter("always", ConvergenceWarning)
        try:
            outcome = {"value": function(**arguments)}
        except (ValueError, OSError) as error:
            outcome = {"error": str(error)}
    return outcome | {"warnings": list({str(one.message): None for one in seen})}


def fit(estimator: str, options: Record, data: Record, classes: list[str] | None) -> Record:
    """`data` has the `features`, the `response`, and those arguments of `fit` that have a value for each row."""
    kind = ESTIMATORS[estimator]
    if unknown := sorted(options.keys() - signature(kind).parameters.keys()):
        where = "a factor as the response" if kind is FAStENPlusClassifier else "this function"
        raise ValueError(f"{unknown[0]} is not an option for {where}.")
    model: Any = kind(**{name: _option(name, value) for name, value in options.items()})
    features, per_row = _features(data["features"], in_c_order=True), _per_row(data)
    model.fit(features, _response(data["response"]), **per_row)
    if classes:  # They were fitted as numbers, which keep the order of R's levels where text would be sorted.
        model.classes_ = np.array(classes, dtype=object)[model.classes_.astype(int) - 1]
    offset = per_row.get("offset")
    fitted = {name: _predicted(model, features, name, offset) for name in ("response", "link")}
    if hasattr(model, "predict_survival"):
        fitted["survival"] = _survival_at_own_times(model, features, data["response"][:, 0], offset)
    return {"model": _described(model), "fitted": fitted}


def load(file: str) -> Record:
    return _described(load_model(file))


def predict(model: Any, features: Record, kind: str, offset: Any, times: Any, level: float | None) -> Record:
    fitted, X = _model(model), _features(features)
    known = {} if offset is None else {"offset": offset}
    if kind == "survival":
        return {"fit": fitted.predict_survival(X, times, **known)}
    result = {"fit": _predicted(fitted, X, kind, offset)}
    if level is not None:
        lower, upper = fitted.predict_interval(X, level, **known)
        result |= {"lwr": _without_first_class(fitted, lower), "upr": _without_first_class(fitted, upper)}
    return result


def coef_interval(model: Any, level: float, simultaneous: bool) -> list[list[Any]]:
    return [list(map(_floats, bound)) for bound in _model(model).coef_interval(level, simultaneous=simultaneous)]


def sample_coef(model: Any, n_draws: float, seed: int) -> list[Any]:
    """For each selected feature, an array with the draws along its first axis."""
    draws = _model(model).sample_coef(_whole(n_draws), random_state=seed)
    return list(map(_floats, draws if isinstance(draws, list) else np.moveaxis(draws, 1, 0)))


def effect(model: Any, feature: int, s: Any, t: Any, level: float) -> list[Any]:
    return list(map(_floats, _model(model).effect(feature - 1, s, t, level=level)))


def select(model: Any, fdr: float) -> list[int]:
    return from_one(_model(model).select(fdr))


def credible_sets(model: Any, level: float) -> list[list[int]]:
    return list(map(from_one, _model(model).credible_sets(level)))


def summary(model: Any, level: float) -> Record:
    fitted = _model(model)
    return table(_with_positions(fitted.summary(level), getattr(fitted, "feature_names_in_", None)))


def checks(model: Any, data: Record) -> Record:
    features = _features(data["features"], in_c_order=True)
    found = diagnose(_model(model), features, _response(data["response"]), **_per_row(data))
    return table(_with_positions(found, features.names))


def table(frame: pd.DataFrame) -> Record:
    """Each column as R's type, the values that are there, and where those stand. Empty text is missing too."""
    return {str(name): _column(column.tolist()) for name, column in frame.items()}


def has_missing(values: np.ndarray) -> bool:
    """On large arrays of doubles, this is faster than R's anyNA."""
    return bool(np.isnan(values.max()))


def from_one(indices: Any) -> list[int]:
    return [int(index) + 1 for index in indices]


def _column(cells: list[Any]) -> Record:
    is_there = [not (pd.isna(cell) or cell == "") for cell in cells]
    values = list(compress(cells, is_there))
    # A column without values takes its type from how they are missing: as NaN, or as empty text or None.
    found = pd.api.types.infer_dtype(values or cells, skipna=False)
    kind = {"boolean": bool, "integer": int, "floating": float, "mixed-integer-float": float}.get(found, str)
    if kind is int and (largest := max(map(abs, values))) >= 2**31:
        kind = float if largest <= 2**53 else str
    if not values and any(cell is pd.NA for cell in cells):
        kind = int
    return {"type": R_TYPES[kind], "values": list(map(kind, values)), "is_there": is_there}


def _with_positions(frame: pd.DataFrame, names: Any) -> pd.DataFrame:
    """With `feature` as a position from 1, whether it was a name or an index."""
    index = int if names is None else list(names).index
    positions = [None if one is None else index(one) + 1 for one in frame["feature"]]
    return frame.assign(feature=pd.array(positions, dtype="Int64"))


def _whole(value: Any) -> Any:
    """R writes whole numbers as doubles."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _option(name: str, value: Any) -> Any:
    if name == "max_selected" and value == np.inf:
        return None
    if name == "keep":
        return [one if isinstance(one, str) else one - 1 for one in value]
    return tuple(map(_whole, value)) if isinstance(value, list) else _whole(value)


def _floats(values: Any) -> np.ndarray:
    return np.array(values, dtype=float, ndmin=1)


def _copied(cube: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """These rows of an (n, p, m) array, as doubles in C order, which the kernels read where it lies."""
    copy = np.empty((len(rows), *cube.shape[1:]))
    chosen = slice(None) if len(rows) == len(cube) and np.all(np.diff(rows) == 1) else rows
    step = max(1, TILE_ELEMENTS // copy[:, 0].size)
    for start in range(0, cube.shape[1], step):
        tile = cube[chosen, start : start + step]
        copy[:, start : start + step] = np.where(tile == NA_INTEGER, np.nan, tile) if tile.dtype.kind == "i" else tile
    return copy


def _group(block: Record, rows: np.ndarray, in_c_order: bool) -> Group:
    """A block is curves, (n, m) or (n, p, m), or else scalars, (n, p)."""
    values, labels, points = block["values"], block.get("labels"), block.get("grid")
    cube = values if values.ndim == 3 else values[:, None, :] if block["is_curve"] else values[:, :, None]
    if in_c_order or cube.dtype.kind == "i":
        cube, rows = _copied(cube, rows), np.arange(len(rows))
    spacing = spacing_of(labels) if points is None and labels else points
    group = Group.of(cube if block["is_curve"] else cube[:, :, 0], spacing, block["grid_name"])
    return replace(group, rows=rows, default_grid=points is None, labels=labels)


def _features(given: Record, in_c_order: bool = False) -> Features:
    """A prediction reads only the selected features, so it leaves them all in R's memory."""
    groups = [_group(block, given["rows"] - 1, in_c_order) for block in given["blocks"]]
    features = Features.of_groups(groups, given.get("names"), given.get("levels") or None)
    return features if given.get("order") is None else features.subset(given["order"] - 1)


def _response(given: Any) -> Any:
    return _group(given, np.arange(len(given["values"])), True) if isinstance(given, dict) else np.array(given)


def _per_row(data: Record) -> Record:
    names = ("groups", "row_time", "sample_weight", "offset")
    return {name: np.array(data[name]) for name in names if data.get(name) is not None}


def _predicted(model: Any, features: Features, kind: str, offset: Any) -> np.ndarray:
    if isinstance(model, FAStENPlusClassifier):
        is_link = kind == "link"
        return (
            model.decision_function(features) if is_link else _without_first_class(model, model.predict_proba(features))
        )
    values = model.predict(features, **({} if offset is None else {"offset": offset}))
    return _floats(np.log(values) if kind == "link" and _family(model) == "count" else values)


def _without_first_class(model: Any, values: np.ndarray) -> np.ndarray:
    """Of two classes, R gives the probability of the second alone."""
    return _floats(values[:, 1] if _family(model) == "binomial" else values)


def _survival_at_own_times(model: FAStENPlus, features: Features, times: np.ndarray, offset: Any) -> np.ndarray:
    pieces = [slice(start, start + ROWS_AT_ONCE) for start in range(0, len(times), ROWS_AT_ONCE)]
    curves = (
        model.predict_survival(features[rows], times[rows], offset=None if offset is None else offset[rows])
        for rows in pieces
    )
    return np.concatenate([one.diagonal().copy() for one in curves])


def _family(model: Any) -> str:
    if isinstance(model, FAStENPlusClassifier):
        return "binomial" if len(model.classes_) == 2 else "multinomial"
    return str(getattr(model, "family", "gaussian"))


def _model(content: Any) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "model.npz")).write_bytes(content)
        return load_model(file)


def _described(model: Any) -> Record:
    """All that R keeps of a model. An attribute that the model lacks is left out."""
    with tempfile.TemporaryDirectory() as folder:
        save_model(model, file := Path(folder, "model.npz"))
        content = bytearray(file.read_bytes())
    regions = getattr(model, "region_inclusion_", None)
    return {
        "file": content,
        "method": "fasten" if isinstance(model, FAStEN) else "fasten_plus",
        "family": _family(model),
        "gaps": model.gaps,
        "n_features": int(model.n_features_in_),
        "names": list(map(str, getattr(model, "feature_names_in_", []))),
        "levels": getattr(model, "notes_", {}).get("levels", model.intake_.levels),
        "classes": list(map(str, getattr(model, "classes_", []))),
        "selected": from_one(model.selected_),
        "coef": list(map(_floats, model.coef_)),
        "intercept": _floats(model.intercept_),
        "grids_x": list(model.grids_x_),
        "has_own_grid": [not known.default_grid for known in model.intake_.features],
        "grid_y": model.grid_y_,
        "labels_y": model.intake_.response.labels,
        "n_components": list(map(int, model.n_components_)),
        "path": table(model.path_),
        "has_intervals": isinstance(model, PlusModel) and model.has_coef_interval,
        "variance_shares": {name: float(share) for name, share in getattr(model, "variance_shares_", {}).items()},
        "region_inclusion": None if regions is None else {str(name): float(one) for name, one in regions.items()},
    } | {
        name: getattr(model, f"{name}_", None)
        for name in ("inclusion", "feature_importances", "row_weights", "dispersion", "event_times")
    }

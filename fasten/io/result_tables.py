"""A fitted model's results as tables."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fasten.estimators.base import FunctionalModel
from fasten.estimators.plus_model import PlusModel
from fasten.runtime.threads import slices

PIECE_ROWS = 20_000


def selected(model: FunctionalModel) -> pd.DataFrame:
    """Each selected feature, with the sd of its term over that of the response, or on the scale of a link."""
    sizes = model.feature_importances_[model.selected_]
    table = pd.DataFrame({"feature": _names(model), "index": model.selected_, "relative_sd": sizes})
    if not isinstance(model, PlusModel):
        return table
    return table.join(evidence(model)[["inclusion", "kept"]], on="index")


def discoveries(model: PlusModel, fdr: float) -> pd.DataFrame:
    """The features of `select`, the likeliest first. `fdr` is the expected share of false ones down to each row."""
    table = evidence(model).iloc[model.select(fdr)].sort_values("inclusion", ascending=False, kind="stable")
    return table[["feature", "inclusion"]].assign(fdr=(1 - table["inclusion"]).expanding().mean())


def regions(model: PlusModel, members: Mapping[str, str], labels: Mapping[str, int]) -> pd.DataFrame:
    """The likeliest first. `members` has each feature's region before any screening, and `labels` are an atlas's.

    A region of which no feature was fitted on has no inclusion.
    """
    own = pd.Series(members).rename_axis("feature").rename("region").reset_index()
    counts = {"n_fitted": model.feature_names_in_, "n_selected": model.selected_names_ or []}
    own = own.assign(n_features=1, **{column: own["feature"].isin(names) for column, names in counts.items()})
    table = own.drop(columns="feature").groupby("region").sum()
    table.insert(0, "inclusion", model.region_inclusion_)
    if labels:
        table.insert(0, "label", pd.Series(labels))
    return table.reset_index().sort_values("inclusion", ascending=False, kind="stable")


def evidence(model: PlusModel) -> pd.DataFrame:
    """A row for each feature. One that is kept has the inclusion that it would have without that, and not 1."""
    names = getattr(model, "feature_names_in_", np.arange(len(model.inclusion_)))
    table, summary = pd.DataFrame({"feature": names, "inclusion": model.inclusion_}), model.summary()
    kept = summary[summary["kept"]].set_index("feature")["inclusion"]
    table["kept"] = table["feature"].isin(kept.index)
    table.loc[table["kept"], "inclusion"] = table["feature"].map(kept)
    return table


def inclusion(model: PlusModel) -> pd.DataFrame:
    """Every feature, the likeliest first, with the numbers of the 95% credible sets that hold it."""
    sets: list[list[str]] = [[] for _ in model.inclusion_]
    for number, members in enumerate(model.credible_sets(), start=1):
        for j in members:
            sets[j].append(str(number))
    table = evidence(model)
    table.insert(2, "credible_set", list(map(" ".join, sets)))
    return table.sort_values("inclusion", ascending=False, kind="stable")


def row_weights(model: PlusModel, ids: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame({"id": ids, "weight": model.row_weights_})


def variance_shares(model: PlusModel) -> pd.DataFrame:
    return pd.DataFrame(model.variance_shares_.items(), columns=["part", "share"])


def coefficients(model: FunctionalModel, bounds: Mapping[str, Any]) -> Iterator[pd.DataFrame]:
    """In pieces, a row for each feature, s and t, with `bounds` laid out as `coef_`. A scalar side's point is empty.

    Points that the user labelled, as with dates, have those labels in `s_label` and `t_label`. A classifier's rows
    name the `class` that they are for.
    """
    columns = {"coef": model.coef_, **bounds}
    times, classes, known = _response_points(model), _classes(model), model.intake_
    has = {"s_label": any(one.labels for one in known.features), "t_label": known.features and known.response.labels}
    header = ["feature", "s", "t", *columns, *(name for name in has if has[name]), *(["class"] if classes else [])]
    # The simultaneous bounds come last, for programs that read the other columns by position.
    header.sort(key=lambda name: name.startswith("simultaneous"))
    yield pd.DataFrame(columns=header)
    for index, (name, grid) in enumerate(zip(_names(model), model.grids_x_, strict=True)):
        for rows in slices(len(_points(grid)), PIECE_ROWS / len(times)):
            s, t = np.meshgrid(_points(grid)[rows], times, indexing="ij")
            values = {column: np.reshape(own[index], (-1, len(times)))[rows].ravel() for column, own in columns.items()}
            part = pd.DataFrame({"feature": name, "s": s.ravel(), "t": t.ravel(), **values})
            if labels := known.features[index].labels:
                part["s_label"] = np.repeat(labels[rows], s.shape[1])
            if labels := known.response.labels:
                part["t_label"] = np.tile(labels, s.shape[0])
            if classes:
                part["class"] = np.tile(classes, s.shape[0])
            yield part.reindex(columns=header)


def intercept(model: FunctionalModel) -> pd.DataFrame:
    table = pd.DataFrame({"t": _response_points(model), "intercept": np.ravel(model.intercept_)})
    if classes := _classes(model):
        table["class"] = classes
    return table.assign(t_label=labels) if (labels := model.intake_.response.labels) else table


def predictions(model: FunctionalModel, ids: Sequence[str], values: np.ndarray, name: str) -> pd.DataFrame:
    """`values` are the means, a classifier's probabilities, or log relative hazards."""
    table = bounds(model, ids, values, name)
    if hasattr(model, "classes_"):
        table.insert(1, "predicted_class", model.classes_[values.argmax(axis=1)])
    return table


def bounds(model: FunctionalModel, ids: Sequence[str], values: np.ndarray, name: str) -> pd.DataFrame:
    """One side of `predict_interval`. It has the columns of `predictions`, without a likeliest class."""
    if hasattr(model, "classes_"):
        return pd.DataFrame({"id": ids} | {f"probability_{one}": values[:, k] for k, one in enumerate(model.classes_)})
    name = "log_relative_hazard" if hasattr(model, "predict_survival") else name
    return responses(ids, values, model.grid_y_, name, model.intake_.response.labels)


def responses(
    ids: Sequence[str], values: np.ndarray, grid: np.ndarray | None, name: str, labels: list[str] | None = None
) -> pd.DataFrame:
    """A wide table, as the readers take it."""
    header = [name] if grid is None else [np.format_float_positional(point, trim="-") for point in grid]
    if labels and len(set(labels)) == len(header):
        header = labels
    table = pd.DataFrame(values.reshape(len(ids), -1), columns=header)
    table.insert(0, "id", ids, allow_duplicates=True)
    return table


def _names(model: FunctionalModel) -> list[str]:
    return model.selected_names_ or [str(index) for index in model.selected_]


def _classes(model: FunctionalModel) -> list[Any]:
    """Those that have coefficients: the second of two, or all of more."""
    labels = list(getattr(model, "classes_", []))
    return labels[1:] if len(labels) == 2 else labels


def _response_points(model: FunctionalModel) -> np.ndarray:
    return np.tile(_points(model.grid_y_), len(_classes(model)) or 1)


def _points(grid: np.ndarray | None) -> np.ndarray:
    return np.array([np.nan]) if grid is None else grid

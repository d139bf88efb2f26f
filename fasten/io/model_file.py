"""Save a fitted model as an archive of plain arrays with a JSON description. It holds no pickle."""

import json
from collections.abc import Mapping
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from fasten import __version__
from fasten.curves.filler import Filler
from fasten.curves.grid import Grid
from fasten.curves.kriging import Kriging
from fasten.curves.population import Population
from fasten.curves.surface import Diagonal, Surface
from fasten.estimators.base import FunctionalModel
from fasten.estimators.classifier import FAStENPlusClassifier
from fasten.estimators.intake import Intake
from fasten.estimators.known import Known
from fasten.estimators.paper import FAStEN
from fasten.estimators.plus import FAStENPlus
from fasten.estimators.plus_model import PlusModel
from fasten.io.formats import Format, FormatError
from fasten.io.readers.arrays import read_archive
from fasten.plus.effects import Effect
from fasten.plus.uncertainty import Uncertainty
from fasten.runtime.atomic import atomic_file

MODEL = Format("model", 5)
ESTIMATORS: dict[str, type[FunctionalModel]] = {
    "FAStEN": FAStEN,
    "FAStENPlus": FAStENPlus,
    "FAStENPlusClassifier": FAStENPlusClassifier,
}
# The file's name for each attribute. These names are the format: attributes may be renamed, they may not.
_COMMON = {
    "n_features": "n_features_in_",
    "selected": "selected_",
    "selected_names": "selected_names_",
    "intercept": "intercept_",
    "grids_x": "grids_x_",
    "grid_y": "grid_y_",
    "feature_shape": "_feature_shape",
    "feature_means": "_means",
    "response_mean": "_response_mean",
    "response_sd": "response_sd_",
}
_OWN = {
    "FAStEN": {
        "feature_maps": "_feature_maps",
        "response_map": "_response_map",
        "path_blocks": "_path_blocks",
        "other_features": "_other_features",
        "other_grids": "_other_grids",
    },
    "FAStENPlus": {"stack_weights": "stack_weights_", "learned": "_learned", "has_offset": "_has_offset"},
    "FAStENPlusClassifier": {"stack_weights": "stack_weights_", "learned": "_learned"},
}
# Format 1 has none of these, format 2 has the first three, and format 3 one more. They need the data.
_OPTIONAL = {
    "importances": "feature_importances_",
    "inclusion": "inclusion_",
    "row_weights": "row_weights_",
    "variance_shares": "variance_shares_",
    "contributions": "_contributions",
    "regions": "_regions",
}


def save_model(model: FunctionalModel, path: str | Path, notes: Mapping[str, Any] | None = None) -> None:
    """Write a fitted model atomically, as an archive of plain arrays that holds no pickle.

    A `cv` splitter or a random generator among the parameters is an object, and is not stored.

    Parameters
    ----------
    model : FAStEN, FAStENPlus or FAStENPlusClassifier
        A fitted one.
    path : str or path
        The file, such as "model.npz". No suffix is added.
    notes : dict, optional
        Any JSON that should come back as `notes_` when the model is loaded. By default the model's own `notes_`.

    Raises
    ------
    TypeError
        If the model is of another class, `notes` is not JSON, or a label is neither text nor a number.

    Examples
    --------
    >>> import numpy as np
    >>> from fasten import FAStEN, load_model, save_model
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(60, 8, 20)).cumsum(axis=2)
    >>> Y = X[:, 3] + rng.normal(size=(60, 20))
    >>> save_model(FAStEN().fit(X, Y), "model.npz", notes={"cohort": "A"})
    >>> load_model("model.npz").notes_
    {'cohort': 'A'}
    """
    check_is_fitted(model, "selected_")
    kind = next((name for name, estimator in ESTIMATORS.items() if isinstance(model, estimator)), None)
    if kind is None:
        raise TypeError(f"Only FAStEN, FAStENPlus and FAStENPlusClassifier can be saved, not {type(model).__name__}.")
    arrays: dict[str, Any] = {}

    def put_aside(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if isinstance(value, Surface):
            return {"$surface": [value.left, value.right, list(map(vars, value.diagonals))]}
        if not isinstance(value, np.ndarray) or value.dtype == object:
            raise TypeError(
                f"A model's file holds only text and numbers, not {value!r}. Make classes and regions text."
            )
        arrays[name := f"array_{len(arrays)}"] = value
        return {"$array": name}

    state = {name: getattr(model, attribute) for name, attribute in (_COMMON | _OWN[kind]).items()}
    state |= {name: getattr(model, attribute) for name, attribute in _OPTIONAL.items() if hasattr(model, attribute)}
    state |= {"coef": model.coef_} if "coef_" in vars(model) else {"factored": model._factored}
    state["intake"] = asdict(model.intake_)
    if isinstance(model, FAStENPlusClassifier):
        state["classes"] = model.classes_.tolist() if model.classes_.dtype == object else model.classes_
    if isinstance(model, PlusModel):
        state["uncertainty"] = {field.name: getattr(model._uncertainty, field.name) for field in fields(Uncertainty)}
        state["effects"] = model._effects and [[effect.features, effect.probabilities] for effect in model._effects]
        if hasattr(model, "region_inclusion_"):
            state["region_inclusion"] = [model.region_inclusion_.index.tolist(), model.region_inclusion_.to_numpy()]
        state["concurrent"] = list(model.concurrent_.items())
    description = MODEL.header() | {
        "written_by": __version__,
        "estimator": kind,
        "parameters": _plain_parameters(model),
        "feature_names": list(getattr(model, "feature_names_in_", [])),
        "n_components": model.n_components_,
        "path": {name: np.array(column.tolist()) for name, column in model.path_.items()},
        "notes": json.dumps(getattr(model, "notes_", {}) if notes is None else dict(notes)),
        "state": state,
    }
    text = json.dumps(description, default=put_aside)
    with atomic_file(path) as file:
        np.savez(file, description=np.frombuffer(text.encode(), dtype=np.uint8), **arrays)


def load_model(path: str | Path) -> FunctionalModel:
    """Read what `save_model` wrote, in this release or an earlier one.

    Parameters
    ----------
    path : str or path
        The model's file.

    Returns
    -------
    FAStEN, FAStENPlus or FAStENPlusClassifier
        The fitted model, with its `notes_`. One of format 1 has no `feature_importances_`, `inclusion_`,
        `row_weights_` or credible sets. One of format 1 or 2 has no `variance_shares_`. One of a format
        before 4 has no `summary`, `select`, `effect`, draws or simultaneous bands.

    Raises
    ------
    ValueError
        If the file holds no model, is damaged, or has a later format.

    Examples
    --------
    >>> import numpy as np
    >>> from fasten import FAStEN, load_model, save_model
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(60, 8, 20)).cumsum(axis=2)
    >>> Y = X[:, 3] + rng.normal(size=(60, 20))
    >>> model = FAStEN().fit(X, Y)
    >>> save_model(model, "model.npz")
    >>> np.allclose(load_model("model.npz").predict(X), model.predict(X))
    True
    """
    arrays = read_archive(Path(path))

    def taken_back(item: dict[str, Any]) -> Any:
        if "$surface" in item:
            left, right, diagonals = item["$surface"]
            return Surface(left, right, tuple(Diagonal(**one) for one in diagonals))
        return arrays[item["$array"]] if "$array" in item else item

    try:
        text = arrays["description"].tobytes() if "description" in arrays else b"null"
        MODEL.unwrap(json.loads(text), path)
        content = json.loads(text, object_hook=taken_back)
        parameters = {name: tuple(v) if isinstance(v, list) else v for name, v in content["parameters"].items()}
        model = ESTIMATORS[content["estimator"]](**parameters)
        state = _migrated(content["state"], content["format_version"])
        present = {name: attribute for name, attribute in _OPTIONAL.items() if name in state}
        present |= {"factored": "_factored"} if "factored" in state else {"coef": "coef_"}
        for name, attribute in (_COMMON | _OWN[content["estimator"]] | present).items():
            setattr(model, attribute, state[name])
        known = Known(by_splines=content["format_version"] == 1)
        plain = Intake([known] * len(model.selected_), known, model.selected_names_)
        model.intake_ = _intake(state["intake"]) if "intake" in state else plain
        if isinstance(model, FAStENPlusClassifier):
            model.classes_ = np.asarray(state["classes"], object if isinstance(state["classes"], list) else None)
        if isinstance(model, PlusModel):
            model._uncertainty, model.concurrent_ = Uncertainty(**state["uncertainty"]), dict(state["concurrent"])
            model._effects = state["effects"] and [Effect(*pair) for pair in state["effects"]]
            if "region_inclusion" in state:
                labels, values = state["region_inclusion"]
                model.region_inclusion_ = pd.Series(values, pd.Index(labels, name="region"), name="inclusion")
                model.regions = tuple(np.array([*labels, None], dtype=object)[model._regions])
        if content["feature_names"]:
            model.feature_names_in_ = np.array(content["feature_names"], dtype=object)
        model.n_components_, model.path_ = tuple(content["n_components"]), pd.DataFrame(content["path"])
        model.notes_ = json.loads(content["notes"])
    except FormatError:
        raise
    except (KeyError, TypeError, ValueError) as error:
        raise FormatError(f"{path} is damaged: {type(error).__name__} {error}.") from None
    return model


def _intake(stored: dict[str, Any]) -> Intake:
    def known(one: dict[str, Any]) -> Known:
        if filler := one["filler"]:
            parts = {"population": Population(**filler["population"]), "kriging": Kriging(**filler["kriging"])}
            filler = Filler(**filler | parts)
        return Known(**one | {"filler": filler})

    return Intake(list(map(known, stored["features"])), known(stored["response"]), stored["labels"], stored["levels"])


def _migrated(state: dict[str, Any], version: int) -> dict[str, Any]:
    """Format 4 needs no step: it has the values of all surfaces, where format 5 may have their factors."""
    for step in (_from_format_1, _from_format_2, _from_format_3)[version - 1 :]:
        state = step(state)
    return state


def _from_format_1(state: dict[str, Any]) -> dict[str, Any]:
    """Format 1 has sparse models alone, without concurrent terms, and of a path only the selected features."""
    paper = {"other_features": np.empty(0, np.intp), "other_grids": []}
    return state | paper | {"stack_weights": {"sparse": 1.0}, "concurrent": [], "effects": None}


def _from_format_2(state: dict[str, Any]) -> dict[str, Any]:
    """Format 2 has the lag of a concurrent term and the variance of its slope, in place of that of its surface."""
    if "uncertainty" not in state:
        return state
    grid = Grid(state["grid_y"])
    diagonals = [
        (position, np.eye(grid.size, k=lag) * variance / grid.weights[:, None] ** 2)
        for position, lag, variance in state["uncertainty"].get("diagonals", [])
    ]
    return state | {"uncertainty": state["uncertainty"] | {"diagonals": diagonals}}


def _from_format_3(state: dict[str, Any]) -> dict[str, Any]:
    """Format 3 has normal noise alone, and the squares of the uncertainty's curves."""
    if "uncertainty" not in state:
        return state
    uncertainty = dict(state["uncertainty"])
    uncertainty["curves"] = np.sqrt(uncertainty.pop("spread"))
    return state | {"uncertainty": uncertainty, "learned": {}, "has_offset": False}


def _plain_parameters(model: FunctionalModel) -> dict[str, Any]:
    """`regions` are stored with the fit."""
    parameters = model.get_params()
    parameters.pop("regions", None)
    if np.iterable(keep := parameters.get("keep")) and not isinstance(keep, str):
        parameters["keep"] = list(keep)
    return {name: value for name, value in parameters.items() if _is_plain(value)}


def _is_plain(value: Any) -> bool:
    if isinstance(value, tuple | list):
        return all(isinstance(item, str | int | np.integer) for item in value)
    return value is None or isinstance(value, str | int | float | np.generic)

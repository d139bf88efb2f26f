"""`diagnose`: the checks of plus/checks.py, for any fitted model and any rows."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from fasten.analysis.target import Target, family_of
from fasten.curves.filling import without_gaps
from fasten.curves.variable import Variable
from fasten.estimators.base import FunctionalModel
from fasten.estimators.inference import Inference
from fasten.estimators.plus_model import kept_indices
from fasten.estimators.region_labels import members_of, read_regions
from fasten.paths.criteria import PathSearch
from fasten.plus import checks
from fasten.plus.noise import number_subjects
from fasten.plus.sample import Sample
from fasten.runtime.checks import FitWarning
from fasten.runtime.threads import using_threads

CHECKS = ("serial residuals", "curvature", "interaction", "uneven variance", "duplicate rows", "common factor")


def diagnose(
    model: FunctionalModel,
    X: Any,
    Y: Any,
    *,
    groups: Any = None,
    row_time: Any = None,
    sample_weight: Any = None,
    offset: Any = None,
) -> pd.DataFrame:
    """Test the assumptions of a fitted model on these rows, and name a way out of each fault.

    The model's features are fitted again under the model of `FAStENPlus`, and the residuals of that fit are tested. So
    the rows may be those of the fit or new ones. `fasten.plots.plot_checks` draws the fit along t.

    Parameters
    ----------
    model : FAStEN, FAStENPlus or FAStENPlusClassifier
        A fitted one.
    X : array of shape (n, p, m_s) or (n, p), or Features
        All features, in the form that `fit` was given.
    Y : array of shape (n, m_t) or (n,)
        The responses.
    groups, row_time, sample_weight, offset : array of shape (n,), optional
        As in `fit`. Pass those that the fit had.

    Returns
    -------
    DataFrame
        A row for each check, or for each feature that fails one. `check` names it, `is_flagged` says whether it found
        a fault, and `message` says what and gives the way out. `p_value` allows for all the features that were tried,
        and is flagged below 0.005. It is NaN for a check that is no test, or does not apply.

    Examples
    --------
    >>> import numpy as np
    >>> from fasten import FAStEN, diagnose
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(200, 8))
    >>> y = X[:, 0] + X[:, 5] ** 2 + rng.normal(size=200)
    >>> diagnose(FAStEN().fit(X, y), X, y).set_index("check").loc["curvature", "feature"]
    5
    """
    check_is_fitted(model, "selected_")
    features, fills = model.intake_.read(X, model.n_features_in_), model.gaps == "smooth"
    places = model.intake_.locate(features, model.selected_, model.n_features_in_, model.selected_names_ is not None)
    per_row = {"groups": groups, "row_time": row_time, "sample_weight": sample_weight, "offset": offset}
    _warn_of_missing(model, per_row)
    target, data = Target.read(family_of(model), features, Y, None, None, fills=fills, **per_row)
    target, data = target.rows(target.counted), data.rows(target.counted)
    features = without_gaps(data.features) if fills else data.features
    response = target.likelihood or Variable.response(target.values, target.grid, len(features))
    weights = np.ones(len(features)) if data.sample_weight is None else data.sample_weight
    sample = Sample(features, response, weights, number_subjects(data.groups), data.row_time)

    keep = kept_indices(getattr(model, "keep", None), features, None).tolist()
    is_named = model.inclusion_[model.selected_] > 0.5 if getattr(model, "goal", "") == "predict" else slice(None)
    support = sorted({*keep, *np.array(places, dtype=int)[is_named].tolist()})
    solver = PathSearch(
        model.alpha, model.tol, model.max_iter, model.max_selected and max(model.max_selected, len(support))
    )
    regions = members_of(read_regions(getattr(model, "regions", None), features)[1])
    with using_threads(model.n_threads):
        found = Inference(support, False, getattr(model, "weigh_rows", True), "auto", "auto", solver, 0, regions).run(
            sample
        )
        findings = found.findings(sample, keep, getattr(model, "goal", "") == "predict")
    findings = [one for one in findings if one.check != "regions"]  # A region that acts is a result, and no fault.
    findings += [checks.Finding(check) for check in set(CHECKS) - {one.check for one in findings}]
    findings.sort(key=lambda one: CHECKS.index(one.check) if one.check in CHECKS else len(CHECKS))
    names: list[Any] = features.names or list(range(features.n_features))
    return pd.DataFrame(
        {
            "check": [one.check for one in findings],
            "feature": pd.Series(
                [None if one.feature is None else names[one.feature] for one in findings], dtype=object
            ),
            "p_value": [one.p_value for one in findings],
            "is_flagged": [bool(one.message) for one in findings],
            "message": [one.message for one in findings],
        }
    )


def _warn_of_missing(model: FunctionalModel, given: dict[str, Any]) -> None:
    shares = getattr(model, "variance_shares_", {})
    had = {
        "groups": shares.get("subjects"),
        "row_time": shares.get("serial"),
        "offset": getattr(model, "_has_offset", 0),
    }
    for name in (name for name, is_used in had.items() if is_used and given[name] is None):
        warnings.warn(
            f"The model was fitted with {name}. Without it, the checks can raise false alarms.",
            FitWarning,
            stacklevel=3,
        )

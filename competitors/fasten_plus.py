"""FAStENPlus: selection by Bayes factors, and smooth surfaces. Options are those of `fasten.FAStENPlus`.

The data decide the family. Classes go to `FAStENPlusClassifier`, which has neither `basis` nor `weigh_rows`.

Four more options put its other claims to the test:

fdr           Select by `select(fdr)`.
simultaneous  Give simultaneous bands.
region_size   Take this many successive features as a region, and select the regions whose inclusion is over 0.5.
checks        Run `diagnose`. Each check becomes a column of runs.csv, with 1 for an alarm.
"""

# | title: FAStENPlus
# | families: gaussian, binomial, multinomial, count, cox
# | read_only: true
# | seconds: 0.4
# | memory: 0.25
# | options: [fdr, simultaneous, region_size, checks,
# |   n_components, goal, keep, weigh_rows, basis, alpha, max_selected, tol, gaps, max_iter, n_threads,
# |   progress, random_state, regions]
# | choices: {goal: [select, predict], basis: [auto, supervised, unsupervised]}

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from competitors import Data, Fit
from competitors._kernels import load_kernels_of_dependent_rows, load_rare_kernels
from fasten.analysis.diagnosis import diagnose
from fasten.estimators.classifier import FAStENPlusClassifier
from fasten.estimators.plus import FAStENPlus

load_rare_kernels()
load_kernels_of_dependent_rows()


def fit(
    data: Data,
    seed: int,
    fdr: float | None = None,
    simultaneous: bool = False,
    region_size: int | None = None,
    checks: bool = False,
    **options: Any,
) -> Fit:
    if sum(map(bool, (fdr, simultaneous, region_size))) > 1:
        raise ValueError("Give at most one of fdr, simultaneous and region_size.")
    regions = np.arange(data.X.shape[1]) // region_size if region_size else None
    options = {"random_state": seed, "regions": regions, **options}
    model: FAStENPlus | FAStENPlusClassifier
    predict: Callable[[np.ndarray], np.ndarray]
    if data.family in ("binomial", "multinomial"):
        model = FAStENPlusClassifier(**options)
        model.fit(data.X, data.Y, data.grid_x, groups=data.groups, row_time=data.row_time)
        predict = partial(_probabilities, model)
    else:
        model = FAStENPlus(family=data.family, **options)
        model.fit(data.X, data.Y, data.grid_x, data.grid_y, groups=data.groups, row_time=data.row_time)
        predict = model.predict
    info = {"unconverged": (~model.path_["converged"]).sum()}
    if checks:
        table = diagnose(model, data.X, data.Y, groups=data.groups, row_time=data.row_time)
        info |= table.groupby(table["check"].str.replace(" ", "_"))["is_flagged"].max().astype(int).to_dict()
    if fdr:
        return Fit(model.select(fdr), scores=model.inclusion_, info=info)
    if regions is not None:
        return Fit(np.flatnonzero(model.region_inclusion_.to_numpy()[regions] > 0.5), info=info)
    return Fit(
        model.selected_,
        model.coef_,
        model.intercept_,
        predict,
        scores=model.inclusion_,
        coef_interval=partial(model.coef_interval, simultaneous=simultaneous) if model.has_coef_interval else None,
        predict_interval=model.predict_interval if data.family in ("gaussian", "count") else None,
        info=info,
    )


def _probabilities(model: FAStENPlusClassifier, X: np.ndarray) -> np.ndarray:
    values = model.predict_proba(X)
    return values[:, 1] if values.shape[1] == 2 else values

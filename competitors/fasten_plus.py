"""FAStENPlus: selection by Bayes factors, and smooth surfaces. Options are those of `fasten.FAStENPlus`.

The data decide the family. Classes go to `FAStENPlusClassifier`, which has neither `basis` nor `weigh_rows`.
"""

# | title: FAStENPlus
# | families: gaussian, binomial, multinomial, count, cox
# | read_only: true
# | seconds: 0.4
# | memory: 0.25
# | options: [n_components, goal, keep, weigh_rows, basis, alpha, max_selected, tol, gaps, max_iter, n_threads,
# |   progress, random_state, regions]
# | choices: {goal: [select, predict], basis: [auto, supervised, unsupervised]}

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from competitors import Data, Fit
from competitors._kernels import load_rare_kernels
from fasten.estimators.classifier import FAStENPlusClassifier
from fasten.estimators.plus import FAStENPlus

load_rare_kernels()


def fit(data: Data, seed: int, **options: Any) -> Fit:
    options = {"random_state": seed, **options}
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
    return Fit(
        model.selected_,
        model.coef_,
        model.intercept_,
        predict,
        scores=model.inclusion_,
        coef_interval=model.coef_interval if model.has_coef_interval else None,
        predict_interval=model.predict_interval if data.family in ("gaussian", "count") else None,
        info={"unconverged": (~model.path_["converged"]).sum()},
    )


def _probabilities(model: FAStENPlusClassifier, X: np.ndarray) -> np.ndarray:
    values = model.predict_proba(X)
    return values[:, 1] if values.shape[1] == 2 else values

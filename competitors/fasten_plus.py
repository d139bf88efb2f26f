"""FAStENPlus: selection by Bayes factors, and smooth surfaces. Options are those of `fasten.FAStENPlus`."""

# | title: FAStENPlus
# | read_only: true
# | seconds: 0.4
# | memory: 0.25
# | options: [n_components, goal, keep, weigh_rows, basis, alpha, max_selected, tol, gaps, max_iter, n_threads,
# |   progress, random_state]
# | choices: {goal: [select, predict], basis: [auto, supervised, unsupervised]}

from typing import Any

from competitors import Data, Fit
from competitors._kernels import load_rare_kernels
from fasten.estimators.plus import FAStENPlus

load_rare_kernels()


def fit(data: Data, seed: int, **options: Any) -> Fit:
    model = FAStENPlus(**{"random_state": seed, **options}).fit(
        data.X, data.Y, data.grid_x, data.grid_y, groups=data.groups, row_time=data.row_time
    )
    return Fit(
        model.selected_,
        model.coef_,
        model.intercept_,
        model.predict,
        scores=model.inclusion_,
        coef_interval=model.coef_interval if model.has_coef_interval else None,
        predict_interval=model.predict_interval,
        info={"unconverged": (~model.path_["converged"]).sum()},
    )

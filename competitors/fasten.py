"""FAStEN, the paper's method. Options are those of `fasten.FAStEN`."""

# | title: FAStEN
# | read_only: true
# | seconds: 0.15
# | memory: 0.25
# | options: [n_components, criterion, adaptive, basis, alpha, max_selected, tol, random_state, cv, gaps, max_iter,
# |   n_threads, progress]
# | choices: {criterion: [gcv, cv], adaptive: [full, soft, none], basis: [auto, supervised, unsupervised]}

from typing import Any

from competitors import Data, Fit
from competitors._kernels import load_rare_kernels
from fasten.estimators.paper import FAStEN

load_rare_kernels()


def fit(data: Data, seed: int, **options: Any) -> Fit:
    model = FAStEN(**{"random_state": seed, **options}).fit(
        data.X, data.Y, data.grid_x, data.grid_y, groups=data.groups, row_time=data.row_time
    )
    info = {"n_components": max(model.n_components_), "unconverged": (~model.path_["converged"]).sum()}
    return Fit(model.selected_, model.coef_, model.intercept_, model.predict, info=info)

"""`FAStENPlus`: the paper's bases and solver, with Bayesian selection and estimation."""

from typing import Any

import numpy as np
from scipy.special import ndtri
from sklearn.utils.validation import check_is_fitted

from fasten.curves.features import Features
from fasten.curves.variable import Variable
from fasten.estimators.base import FunctionalRegressor
from fasten.estimators.representation import Representation
from fasten.paths.criteria import ScoredPath
from fasten.paths.solve import DEFAULT_GRID, MAX_ITER
from fasten.paths.table import path_table
from fasten.paths.tracing import trace_path
from fasten.plus.refinement import refined_surfaces
from fasten.plus.selection import path_criterion, refine_support
from fasten.plus.surfaces import fit_surfaces
from fasten.plus.uncertainty import Uncertainty
from fasten.runtime.checks import check_fraction
from fasten.solver.design import Design

COMPONENTS = 4
GRID = DEFAULT_GRID[::3]  # The path only proposes a start, so it can be coarse.


class FAStENPlus(FunctionalRegressor):
    """Select features by Bayes factors, and estimate their surfaces under a smoothness prior.

    The fitted attributes are those of `FunctionalRegressor`. `n_components_` and `path_` describe
    the selection; the surfaces use as many components as the data support.

    Parameters
    ----------
    n_components : K or (K, L) for the selection. "auto" is 4, or the rank of the data if that is less.
    basis, alpha, max_selected, tol, gaps, max_iter, n_threads, progress : as in `FAStEN`.
    random_state : accepted so that the two estimators can be swapped. The fit draws no random numbers.
    """

    def __init__(
        self,
        n_components: str | int | tuple[int, int] = "auto",
        *,
        basis: str = "auto",
        alpha: float = 0.2,
        max_selected: int | None = 50,
        tol: float = 1e-6,
        random_state: Any = None,
        gaps: str = "refuse",
        max_iter: int = MAX_ITER,
        n_threads: int | None = None,
        progress: bool | None = None,
    ) -> None:
        self.n_components = n_components
        self.basis = basis
        self.alpha = alpha
        self.max_selected = max_selected
        self.tol = tol
        self.random_state = random_state
        self.gaps = gaps
        self.max_iter = max_iter
        self.n_threads = n_threads
        self.progress = progress

    def coef_interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """Pointwise (lower, upper) bounds, each like `coef_`. They are conditional on the selected features."""
        check_is_fitted(self, "selected_")
        quantile = _quantile(level)
        margins = self._in_user_layout([quantile * np.sqrt(v) for v in self._uncertainty.surface_variances()])
        if isinstance(margins, list):
            pairs = list(zip(self.coef_, margins, strict=True))
            return [coef - margin for coef, margin in pairs], [coef + margin for coef, margin in pairs]
        return self.coef_ - margins, self.coef_ + margins

    def predict_interval(self, X: Any, level: float = 0.95) -> tuple[np.ndarray, np.ndarray]:
        """Pointwise (lower, upper) bounds for new responses, noise included, conditional on the selected features."""
        curves, n_rows = self._selected_curves(X)
        centre = self._predict(curves, n_rows)
        variance = np.broadcast_to(self._uncertainty.prediction_variance(curves), (n_rows, centre[0].size))
        margin = _quantile(level) * np.sqrt(variance).reshape(centre.shape)
        return centre - margin, centre + margin

    def _fit(self, features: Features, response: Variable, groups: Any) -> None:
        representation = Representation(features, response, self.basis)
        most_K, most_L = representation.limits
        automatic = min(COMPONENTS, most_K, max(len(features) // 4, 1)), min(COMPONENTS, most_L)
        K, L = representation.requested(self.n_components) or automatic
        design = Design.of_components(representation.scores(L).values, response.scores(K))
        limit = self.max_selected or features.n_features
        path = trace_path(design, GRID, np.ones(features.n_features), self.alpha, self.tol, self.max_iter, limit)
        scored = ScoredPath(path, path_criterion(design, path, limit), path.converged)
        support = path.support(scored.best)
        if path.lambda_max > 0:
            support = refine_support(design, support, path.features, limit)

        chosen = {int(j): Variable.feature(features, j) for j in support}
        variables = list(chosen.values())
        fit = fit_surfaces(variables, response) if chosen else None
        self._store(features, response, chosen, refined_surfaces(fit, variables, response) if fit else [])
        self._uncertainty = Uncertainty.of(fit, response)
        self.n_components_ = K, L
        self.path_ = path_table([("first", (K, L), scored)], scored)


def _quantile(level: float) -> float:
    check_fraction("level", level)
    return float(ndtri((1 + level) / 2))

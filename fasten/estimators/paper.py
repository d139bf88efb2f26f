"""`FAStEN`: the paper's method."""

from typing import Any

import numpy as np

from fasten.curves.features import Features
from fasten.curves.variable import Variable
from fasten.estimators.base import FunctionalRegressor
from fasten.estimators.representation import Representation
from fasten.paths.adaptive import Round, run_round
from fasten.paths.criteria import PathSearch
from fasten.paths.folds import make_folds
from fasten.paths.solve import MAX_ITER
from fasten.paths.table import path_table
from fasten.runtime.checks import check_choice
from fasten.solver.design import Design

FIRST_K = 3


class FAStEN(FunctionalRegressor):
    """Functional Adaptive Feature Selection with Elastic Net (Algorithm E.1).

    The fitted attributes are those of `FunctionalRegressor`.

    Parameters
    ----------
    n_components : "auto" raises K = L from 3 while the criterion falls. Or K, or (K, L).
    criterion : "gcv" or "cv".
    adaptive : "full" runs a second, weighted path; "soft" solves one weighted problem; or "none".
    basis : "supervised" represents the features by the response's FPCs, "unsupervised" by their
        own. "auto" is supervised. A scalar response has no FPCs, so there each feature uses its own.
    alpha : in (0, 1], the share of the penalty that selects.
    max_selected : the most features to select; None for no limit.
    tol : bound on every block's KKT violation, in units of ω_j λ₁.
    random_state : seeds the cv folds. None acts as 0, so that a fit repeats.
    cv : a number of folds, a scikit-learn splitter, or (train, test) pairs.
    gaps : "refuse" NaN in curves, or fill them: "smooth".
    max_iter : Newton steps for each λ.
    n_threads : by default as many as BLAS may use.
    progress : show bars; by default only for long work on a terminal.

    References
    ----------
    Boschi, Testa, Chiaromonte and Reimherr, FAStEN, arXiv:2303.14801.
    """

    def __init__(
        self,
        n_components: str | int | tuple[int, int] = "auto",
        criterion: str = "gcv",
        adaptive: str = "full",
        basis: str = "auto",
        alpha: float = 0.2,
        max_selected: int | None = 50,
        tol: float = 1e-6,
        random_state: Any = None,
        *,
        cv: Any = 5,
        gaps: str = "refuse",
        max_iter: int = MAX_ITER,
        n_threads: int | None = None,
        progress: bool | None = None,
    ) -> None:
        self.n_components = n_components
        self.criterion = criterion
        self.adaptive = adaptive
        self.basis = basis
        self.alpha = alpha
        self.max_selected = max_selected
        self.tol = tol
        self.random_state = random_state
        self.cv = cv
        self.gaps = gaps
        self.max_iter = max_iter
        self.n_threads = n_threads
        self.progress = progress

    def coef_at(self, step: int) -> Any:
        """What `coef_` would be at another `step` of the last path: the adaptive one, if there was any."""
        maps = zip(self._feature_maps, self._path_blocks[step], strict=True)
        return self._in_user_layout([left @ block @ self._response_map.T for left, block in maps])

    def _check_options(self) -> None:
        super()._check_options()
        check_choice("criterion", self.criterion, ("gcv", "cv"))
        check_choice("adaptive", self.adaptive, ("full", "soft", "none"))

    def _fit(self, features: Features, response: Variable, groups: Any) -> None:
        folds = make_folds(self.cv, len(features), groups, self.random_state) if self.criterion == "cv" else []
        search = PathSearch(self.alpha, self.tol, self.max_iter, self.max_selected, folds)
        rounds: dict[tuple[int, int], Round] = {}
        representation = Representation(features, response, self.basis)
        sizes = self._sizes(representation)
        best, scores, bases = sizes[0], None, {}
        for K, L in sizes:
            if scores is None or len(scores.values) < L:
                # The search rarely goes past K = 4, so one pass over the curves serves it. Own FPCs cost more to redo.
                count = min(sizes[-1][1], max(2 * L - 2, L) if representation.supervised else 2 * L)
                scores = None  # Frees the old scores before the new ones are made.
                scores = representation.scores(count)
            rounds[K, L] = run_round(Design.of_components(scores.values[:L], response.scores(K)), search, self.adaptive)
            if best != (K, L) and rounds[K, L].criterion >= rounds[best].criterion:
                break
            best, final = (K, L), rounds[K, L].final
            bases = {int(j): scores.basis(j)[:, :L].copy() for j in final.path.support(final.best)}

        chosen = {j: Variable.feature(features, j) for j in bases}
        self._feature_maps = [basis * chosen[j].inverse_sd[:, None] for j, basis in bases.items()]
        self._response_map = response.basis[:, : best[0]] * response.sd[:, None]
        self._path_blocks = final.path.blocks[:, final.path.positions(final.best)]
        maps = zip(self._feature_maps, self._path_blocks[final.best], strict=True)
        self._store(features, response, chosen, [left @ block @ self._response_map.T for left, block in maps])
        self.n_components_ = best
        stages = [
            (stage, size, scored)
            for size, done in rounds.items()
            for stage, scored in (("first", done.first), ("adaptive", done.adaptive))
            if scored is not None
        ]
        self.path_ = path_table(stages, final)

    def _sizes(self, representation: Representation) -> list[tuple[int, int]]:
        """The (K, L) to try, in order."""
        if requested := representation.requested(self.n_components):
            return [requested]
        limits = representation.limits
        counts = np.arange(FIRST_K, max(FIRST_K, *limits) + 1)
        return [(int(K), int(L)) for K, L in np.minimum(counts[:, None], limits)]

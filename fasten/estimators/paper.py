"""`FAStEN`: the paper's method."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from fasten.curves.pairing import Paired
from fasten.curves.surface import Surface
from fasten.curves.variable import Variable
from fasten.estimators.base import FunctionalRegressor, per_unit
from fasten.estimators.other_kinds import doubts_of_response
from fasten.estimators.representation import Representation
from fasten.paths.adaptive import Round, run_round
from fasten.paths.criteria import Estimates, PathSearch, ScoredPath
from fasten.paths.folds import make_folds
from fasten.paths.solve import MAX_ITER
from fasten.paths.table import path_table
from fasten.runtime.checks import FitWarning, check_choice
from fasten.runtime.threads import map_threads
from fasten.solver.design import Design

FIRST_K = 3
OVERFIT = 1.15  # gcv has overfitted if its choice has this many times the held-out error of a smaller model.
FLATTERED = 4.0  # Or if it is large, and the best held-out error is this many times its training error.


class FAStEN(FunctionalRegressor):
    """Functional Adaptive Feature Selection with Elastic Net (Algorithm E.1).

    It is a scikit-learn regressor. Its other fitted attributes are those of `FunctionalRegressor`.

    Parameters
    ----------
    n_components : "auto", int or (int, int), default "auto"
        K = L, or (K, L): the components of the response and of a feature. "auto" raises K = L from 3 while the
        criterion falls.
    criterion : {"gcv", "cv"}, default "gcv"
        What chooses λ, and with "auto" the components.
    adaptive : {"full", "soft", "none"}, default "full"
        "full" runs a second, weighted path. "soft" solves one weighted problem. "none" keeps the first path's choice.
    basis : {"auto", "supervised", "unsupervised"}, default "auto"
        "supervised" represents the features by the response's FPCs, and "unsupervised" by their own. "auto" is
        supervised. A scalar response has no FPCs, so there each feature uses its own.
    alpha : float, default 0.2
        The share of the penalty that selects, in (0, 1].
    max_selected : int or None, default 50
        The most features to select. None sets no limit.
    tol : float, default 1e-6
        A bound on every block's KKT violation, in units of ω_j λ₁.
    random_state : int, RandomState or Generator, optional
        Seeds the cv folds. None acts as 0, so that a fit repeats.
    cv : int, splitter or list of pairs, default 5
        A number of folds, a scikit-learn splitter, or (train, test) pairs of indices or masks. Only
        `criterion="cv"` uses it, and only a number follows `row_time`.
    gaps : {"refuse", "smooth"}, default "refuse"
        Whether to refuse NaN in curves, or to fill them. "smooth" also takes irregular times.
    max_iter : int, default 500
        The most Newton steps for each λ. A λ that needs more gives a `ConvergenceWarning`.
    n_threads : int, optional
        By default as many as BLAS may use.
    progress : bool, optional
        Whether to show bars. By default they appear only for long work on a terminal.

    Attributes
    ----------
    path_features_ : ndarray of int
        The features of `coef_at`: `selected_`, and then the others that are active anywhere on the last path.

    References
    ----------
    Boschi, Testa, Chiaromonte and Reimherr, FAStEN, arXiv:2303.14801.

    Examples
    --------
    >>> import numpy as np
    >>> from fasten import FAStEN
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(60, 8, 20)).cumsum(axis=2)
    >>> Y = X[:, 3] + rng.normal(size=(60, 20))
    >>> model = FAStEN().fit(X, Y)
    >>> model.selected_, model.coef_.shape
    (array([3]), (1, 20, 20))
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

    @property
    def path_features_(self) -> np.ndarray:
        """The features of `coef_at`: `selected_`, and then the others that are active anywhere on the last path."""
        return np.concatenate([self.selected_, self._other_features])

    def coef_at(self, step: int) -> Any:
        """The surfaces at another step of the last path: the adaptive one, if there was any.

        Parameters
        ----------
        step : int
            A point of that path, counted from 0 at the largest λ. A negative one counts from the end.

        Returns
        -------
        ndarray or list of ndarray
            Laid out as `coef_`, for the first of `path_features_`: the selected features, and as many others as it
            takes to include all that are active at this step. Those that are not active there are zero.

        Warns
        -----
        FitWarning
            If the model comes from a file of format 1, which lacks some of this step's surfaces.

        Examples
        --------
        >>> import numpy as np
        >>> from fasten import FAStEN
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(60, 8, 20)).cumsum(axis=2)
        >>> Y = X[:, 3] + rng.normal(size=(60, 20))
        >>> FAStEN().fit(X, Y).coef_at(-1).shape
        (1, 20, 20)
        """
        check_is_fitted(self, "selected_")
        blocks, chosen = self._path_blocks[step], self.path_[self.path_["chosen"]].iloc[0]
        active = np.flatnonzero(blocks.any(axis=(1, 2)))
        last_path = self.path_[(self.path_[["stage", "K", "L"]] == chosen[["stage", "K", "L"]]).all(axis=1)]
        if len(active) < last_path["n_selected"].iloc[step]:
            message = "This model's file holds the surfaces of selected_ alone, and this step has more. Fit it again."
            warnings.warn(message, FitWarning, stacklevel=2)
        count = max(len(self.selected_), active.max(initial=-1) + 1)
        surfaces = [Surface(self._feature_maps[k] @ blocks[k], self._response_map.T) for k in range(count)]
        grids = [*self.grids_x_, *self._other_grids][:count]
        return self._in_user_layout(list(map(per_unit, surfaces, grids)), grids)

    def _check_options(self) -> None:
        super()._check_options()
        check_choice("criterion", self.criterion, ("gcv", "cv"))
        check_choice("adaptive", self.adaptive, ("full", "soft", "none"))

    def _round(self, search: PathSearch, design: Design, size: tuple[int, int]) -> Round:
        return run_round(design.leading(*size), search, self.adaptive)

    def _fit(self, data: Paired) -> list[str]:
        features, response, groups, row_time = data.features, self._response(data), data.groups, data.row_time
        folds = (
            make_folds(self.cv, len(features), groups, self.random_state, row_time) if self.criterion == "cv" else []
        )
        search = PathSearch(self.alpha, self.tol, self.max_iter, self.max_selected, folds)
        rounds: dict[tuple[int, int], Round] = {}
        representation = Representation(features, response, self.basis)
        sizes = self._sizes(representation)
        best, scores, design, bases = sizes[0], None, None, {}
        for K, L in sizes:
            if scores is None or design is None or len(scores.values) < L or design.response.shape[1] < K:
                # The search rarely goes past K = 4, so one pass over the curves, and one over the scores, serve it.
                most_K, count = (
                    min(limit, max(2 * own - 2, own)) for own, limit in zip((K, L), sizes[-1], strict=True)
                )
                if scores is None or len(scores.values) < L:
                    scores = design = None  # Frees the old scores before the new ones are made.
                    scores = representation.scores(count)
                design = Design.of_components(scores.values, response.scores(most_K)).with_single()
            if (K, L) not in rounds:
                # The first two sizes are both needed, so threads take one each. With cv they take a fold each.
                due = [size for size in sizes[:2] if size[1] <= count] if not rounds and not folds else [(K, L)]
                found = map_threads(partial(self._round, search, design), due)
                rounds |= zip(due, found, strict=True)
            if best != (K, L) and rounds[K, L].criterion >= rounds[best].criterion:
                break
            best, final = (K, L), rounds[K, L].final
            bases = {int(j): scores.basis(j)[:, :L].copy() for j in final.path.features}

        # The selected features come first, and then the others in the order in which they enter.
        path, selected = final.path, final.path.positions(final.best)
        entering = np.argsort(path.blocks.any(axis=(2, 3)).argmax(axis=0), kind="stable")
        others = entering[~np.isin(entering, selected)]
        order = np.concatenate([selected, others])
        self._other_features = path.features[others].astype(np.intp)
        self._other_grids = [features.single(j).grid.points for j in self._other_features]
        self._feature_maps = [
            bases[j] * Variable.feature(features, j).inverse_sd[:, None] for j in path.features[order]
        ]
        self._response_map = response.basis[:, : best[0]] * response.scale[:, None]
        self._path_blocks = path.blocks[:, order]
        surfaces = {
            int(j): Surface(self._feature_maps[k] @ self._path_blocks[final.best, k], self._response_map.T)
            for k, j in enumerate(path.features[selected])
        }
        self._store(features, response, surfaces)
        self.n_components_ = best
        stages = [
            (stage, size, scored)
            for size, done in rounds.items()
            for stage, scored in (("first", done.first), ("adaptive", done.adaptive))
            if scored is not None
        ]
        self.path_ = path_table(stages, final)

        first = rounds[best].first
        doubts = [self._cap_doubt()] if _is_capped(first, self.max_selected, features.n_features) else []
        doubts += doubts_of_response(response.values.reshape(len(features), *response.grid.shape))
        if self.criterion == "gcv" and groups is not None and len(np.unique(groups)) < len(features):
            doubts.append(
                "gcv cannot use groups: it takes every row as a new subject, and so selects too many features. "
                "Use criterion='cv', or FAStENPlus."
            )
        if row_time is not None and self.criterion == "gcv":
            doubts.append(
                "gcv cannot use row_time: it takes the rows as independent, and so selects too many features. "
                "Use criterion='cv', or FAStENPlus."
            )
        elif row_time is not None and not isinstance(self.cv, int | np.integer):
            doubts.append(
                "row_time has no effect, because cv sets the folds itself, on the rows in the order given. For blocks "
                "of time, pass a number as cv."
            )
        if self.criterion == "gcv" and response.grid.size == 1 and len(selected) > 1 and design is not None:
            doubts += self._overfit_doubts(design.leading(*best), first, search, groups)
        return doubts

    def _overfit_doubts(self, design: Design, first: ScoredPath, search: PathSearch, groups: Any) -> list[str]:
        """With one response component gcv charges little for a feature, so its choice is cross-validated."""
        n_rows = len(design.response)
        units = n_rows if groups is None else len(np.unique(groups))
        folds = make_folds(min(units, 5), n_rows, groups, 0) if units >= 5 else make_folds(5, n_rows, None, 0)
        steps = np.unique(np.linspace(0, first.best, 5).astype(int))
        validating = replace(search, folds=folds, max_selected=None)
        errors = validating.run(design, first.path.c_lambdas[steps], np.ones(len(design.columns)), True).criterion
        estimates, total = Estimates(design, first.path), np.mean(design.response**2)
        rows, gram, coef = estimates.at(first.best, relax=True)
        fitted = total - np.vdot(coef, 2 * estimates.moment[rows] - gram @ coef) / n_rows
        # A fold may have too few rows to relax so large a model, and then looks better than the whole fit is.
        is_flattered = len(rows) > n_rows / 4 and errors.min() > FLATTERED * fitted
        if errors[-1] < fitted + 0.1 * total or not (is_flattered or errors[-1] > OVERFIT * errors.min()):
            return []
        return [
            f"gcv overfits this scalar response: its first choice has an R² of {1 - fitted / total:.2f} on the "
            f"training rows, but no model up to its size has over {1 - errors.min() / total:.2f} on held-out rows. "
            "Use criterion='cv', or FAStENPlus."
        ]

    def _sizes(self, representation: Representation) -> list[tuple[int, int]]:
        """The (K, L) to try, in order."""
        if requested := representation.requested(self.n_components):
            return [requested]
        limits = representation.limits
        counts = np.arange(FIRST_K, max(FIRST_K, *limits) + 1)
        return [(int(K), int(L)) for K, L in np.minimum(counts[:, None], limits)]


def _is_capped(first: ScoredPath, max_selected: int | None, n_features: int) -> bool:
    """Whether the path was cut at `max_selected`, and the choice is as large as any that was allowed."""
    sizes = first.path.n_selected
    if max_selected is None or max_selected >= n_features or sizes.max() < max_selected:
        return False
    return bool(sizes[first.best] == sizes[sizes <= max_selected].max())

"""From the data to all that FAStENPlus reports: the start, the search, and the estimates from its posterior."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from fasten.curves.features import Features
from fasten.curves.variable import Variable
from fasten.estimators.base import MIN_ROWS
from fasten.estimators.start import Start, find_start
from fasten.paths.criteria import PathSearch
from fasten.plus import constants
from fasten.plus.estimates import Estimates, estimates, residuals_of
from fasten.plus.model import Data, Fit
from fasten.plus.outliers import FEWEST_TO_WEIGH
from fasten.plus.search import Search
from fasten.plus.shares import left_out_changes, variance_shares

ROOM = 50  # A search with less room would leave clear effects to the background, and end with no feature at all.
CLEAR_GAIN = 0.05  # The share of the error that a fit of the subjects' means must remove.


@dataclass(frozen=True)
class Outcome:
    """
    Attributes
    ----------
    fit : its rows are the user's, those of them that are no copies, or the subjects' means.
    places : for each of the user's rows, the row of `fit` that stands for it.
    estimates, variance_shares : of the user's rows.
    """

    start: Start
    search: Search
    fit: Fit
    places: np.ndarray
    estimates: Estimates
    variance_shares: dict[str, float]

    @property
    def weights(self) -> np.ndarray:
        return np.asarray(self.fit.posterior.noise.weights[self.places])

    def mean(self, values: np.ndarray) -> np.ndarray:
        """(m,) from (n, m) values, with the rows weighed as in the fit."""
        return self.fit.posterior.noise.mean(_averager(self.places) @ values)

    def errors(self) -> np.ndarray:
        """(n,) the squared error of each row, as if it had been left out of the estimates."""
        residuals = self.estimates.residuals + left_out_changes(self.fit)[self.places]
        return np.asarray(residuals**2 @ self.fit.data.response.grid.weights)


@dataclass(frozen=True)
class Inference:
    """The options of `FAStENPlus`."""

    keep: list[int]
    predicts: bool
    weigh_rows: bool
    basis: str
    n_components: Any
    solver: PathSearch
    seed: int

    def run(
        self, features: Features, response: Variable, subjects: np.ndarray | None, times: np.ndarray | None
    ) -> Outcome:
        """A trait can matter although its change between visits does not, as when that is an error of measurement.

        The model has one surface for both, and where subjects differ much, the changes decide it. So there the
        subjects' means get a fit of their own, which serves if it predicts clearly better.
        """
        if subjects is None and times is None and (copies := copied_rows(features, response)) is not None:
            return self._of_distinct(features, response, copies)
        if subjects is None:
            return self._of_rows(features, response, None, times)
        within = response.centred - (_averager(subjects) @ response.centred)[subjects]
        if np.sum(within**2) <= constants.NOISE_FLOOR * np.sum(response.centred**2):
            return self._of_means(features, response, subjects)
        found, count = self._of_rows(features, response, subjects, times), subjects.max() + 1
        shares = found.variance_shares
        if count < FEWEST_TO_WEIGH or shares["subjects"] * len(subjects) / count < shares["rest"]:
            return found
        between = self._of_means(features, response, subjects)
        errors = found.weights * found.errors()
        gains = np.bincount(subjects, errors - found.weights * between.errors())
        is_clear = gains.sum() > max(CLEAR_GAIN * errors.sum(), np.sqrt(count) * gains.std())
        return between if is_clear and between.estimates.surfaces else found

    def _of_rows(
        self, features: Features, response: Variable, subjects: np.ndarray | None, times: np.ndarray | None
    ) -> Outcome:
        data = Data(features, response, self.weigh_rows, self.seed)
        fit = Fit.without_terms(data, subjects, times)
        start = find_start(
            features, data.cosines, response, fit.posterior.noise, self.basis, self.n_components, self.solver
        )
        varying = [j for j in self.keep if data.cosines[:, j].any()]
        limit = (self.solver.max_selected or features.n_features) - len(self.keep) + len(varying)
        search = Search(varying, max(limit, ROOM))
        fit = search.trimmed(search.run(fit, [*varying, *(j for j in start.support if j not in self.keep)]), limit)
        fit = (search.with_any_background(fit) if self.predicts else fit).for_estimates()
        found = estimates(fit, self.keep, self.predicts)
        return Outcome(start, search, fit, np.arange(len(features)), found, variance_shares(fit))

    def _of_distinct(self, features: Features, response: Variable, copies: np.ndarray) -> Outcome:
        """Copies of a row would pass for proof that there is no noise."""
        first = np.unique(copies, return_index=True)[1]
        found = self._of_rows(
            features[first], Variable.of(response.centred[first], response.grid, np.dtype(float)), None, None
        )
        return replace(
            found, places=copies, estimates=replace(found.estimates, residuals=found.estimates.residuals[copies])
        )

    def _of_means(self, features: Features, response: Variable, subjects: np.ndarray) -> Outcome:
        averager, groups = _averager(subjects), []
        for group in features.groups:
            pieces = (averager @ group.read(piece).reshape(len(subjects), -1) for piece in group.pieces())
            groups.append(group.with_values(np.hstack(list(pieces)).reshape(averager.shape[0], -1, group.grid.size)))
        means = Variable.of(averager @ response.centred, response.grid, np.dtype(float))
        found = self._of_rows(Features.of_groups(groups, features.names, features.levels), means, None, None)

        residuals = residuals_of(features, response.centred, found.estimates.surfaces)
        residuals -= found.fit.posterior.noise.mean(averager @ residuals)
        within = np.average((residuals - (averager @ residuals)[subjects]) ** 2, 0, found.weights[subjects])
        uncertainty = replace(found.estimates.uncertainty, noise=found.estimates.uncertainty.noise + within)
        rest = max(1 - means.size**2 / response.size**2, 0) if response.size else 1.0
        shares = {name: (1 - rest) * share for name, share in found.variance_shares.items()}
        return replace(
            found,
            places=subjects,
            estimates=replace(found.estimates, uncertainty=uncertainty, residuals=residuals),
            variance_shares=shares | {"subjects": shares["rest"], "rest": rest},
        )


def copied_rows(features: Features, response: Variable) -> np.ndarray | None:
    """(n,) labels that exact copies share, counting from 0 in order of the rows. None if there are no copies.

    If equal responses also occur with different features, the data are discrete, and equal rows are no copies.
    """
    _, first, labels = np.unique(response.centred, axis=0, return_index=True, return_inverse=True)
    if not MIN_ROWS <= len(first) < len(labels):
        return None
    for group in features.groups:
        for piece in group.pieces():
            if not np.array_equal(values := group.read(piece), values[first[labels]]):
                return None
    return np.unique(first[labels], return_inverse=True)[1]


def _averager(labels: np.ndarray) -> csr_array:
    """Times (n, m) values, it gives the mean of the rows of each label."""
    return csr_array((1 / np.bincount(labels)[labels], (labels, np.arange(len(labels)))))

"""The rows of a fit: what was observed of each, how they belong together, and how much each counts."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np
from scipy.sparse import csr_array

from fasten.curves.features import Features
from fasten.curves.observations import Observations
from fasten.curves.variable import Variable
from fasten.plus.likelihoods.base import Likelihood
from fasten.plus.noise import Dependence

UNEXPECTED = 0.01  # The expected number of rows with certain values, below which two such rows are copies.


@dataclass(frozen=True)
class Sample:
    """
    Attributes
    ----------
    response : a variable with normal noise, or else the responses in their likelihood.
    weights : (n,) positive, in proportion to each row's share of the population.
    subjects : each row's, counting from 0. None if every row is a subject of its own.
    seen : what was observed of a response whose gaps have been filled.
    """

    features: Features
    response: Variable | Likelihood
    weights: np.ndarray
    subjects: np.ndarray | None = None
    times: np.ndarray | None = None
    seen: Observations | None = None

    def __len__(self) -> int:
        return len(self.weights)

    @cached_property
    def importance(self) -> np.ndarray:
        """(n,) the powers of the rows' likelihoods: the weights, scaled so that they are no evidence.

        A weighted score has the variance Σ v_i² s_i, and the weighted likelihood takes that to be Σ v_i s_i. The scale
        makes the two equal. With equal s_i, the v_i then add up to Kish's effective sample size.
        """
        weights = self.weights / self.weights.max()
        if np.allclose(weights, 1, rtol=0, atol=1e-12):
            return np.ones(len(weights))
        response = self.response
        sizes = replace(response, weights=weights).score_sizes() if isinstance(response, Likelihood) else 1.0
        return np.asarray(weights * np.sum(weights * sizes) / np.sum(weights**2 * sizes))

    @cached_property
    def likelihood(self) -> Likelihood | None:
        """With the `importance` for its weights. None for normal noise."""
        return replace(self.response, weights=self.importance) if isinstance(self.response, Likelihood) else None

    @property
    def observed(self) -> np.ndarray:
        """(n, columns), all that is known of each row's response."""
        response = self.response
        return np.column_stack([response.y, response.offset]) if isinstance(response, Likelihood) else response.centred

    def dependence(self) -> Dependence:
        found = Dependence.of(len(self), self.subjects, self.times, None if self.times is None else self._turns())
        if self.subjects is None:
            return found if self.likelihood else replace(found, importance=self.importance)
        # A subject's own terms must count as much as its rows do together.
        own = (averager(self.subjects) @ self.importance)[self.subjects]
        if self.likelihood:  # It has the importance in it.
            own = own[found.order]
            return replace(found, loadings=found.loadings / np.sqrt(own)[:, None], volumes=own)
        precisions = self.importance / own if self.times is None else 1.0
        return replace(found, importance=self.importance, precisions=precisions)

    def _turns(self) -> np.ndarray:
        """(n,) an order of the rows that is as good as random, but comes from their values, not their places."""
        first = self.features.single(0).read(slice(0, 1)).reshape(len(self), -1)
        ranks = np.argsort(np.lexsort((first.sum(axis=1), self.observed.sum(axis=1))))
        return np.random.default_rng(0).permutation(len(self))[ranks]

    def rows(self, index: np.ndarray) -> "Sample":
        """The response is centred anew. Subjects are dropped if only one is left, or if none has two rows."""
        subjects = None if self.subjects is None else np.unique(self.subjects[index], return_inverse=True)[1]
        subjects = subjects if subjects is not None and 0 < subjects.max() < len(index) - 1 else None
        response = self.response
        part = response.rows(index) if isinstance(response, Likelihood) else _like(response, response.centred[index])
        times = None if self.times is None else self.times[index]
        seen = None if self.seen is None else self.seen[index]
        return Sample(self.features[index], part, self.weights[index], subjects, times, seen)

    def subjects_means(self) -> "Sample":
        """A row for each subject. A response in a likelihood must be the same in all of a subject's rows."""
        assert self.subjects is not None
        means, features, groups = averager(self.subjects, self.weights), self.features, []
        for group in features.groups:
            pieces = (means @ group.read(piece).reshape(len(self), -1) for piece in group.pieces())
            groups.append(group.with_values(np.hstack(list(pieces)).reshape(means.shape[0], -1, group.grid.size)))
        response, first = self.response, np.unique(self.subjects, return_index=True)[1]
        part = response.rows(first) if isinstance(response, Likelihood) else _like(response, means @ response.centred)
        weights = averager(self.subjects) @ self.weights
        seen = None if self.seen is None else self.seen[first]
        return Sample(Features.of_groups(groups, features.names, features.levels), part, weights, seen=seen)

    def with_features_of(self, other: Features, these: np.ndarray) -> "Sample":
        """With the `other` values for the features that the (p,) mask marks. Nothing is copied."""
        own = self.features
        both = Features.of_groups([*own.groups, *other.groups], None)
        groups = both.subset(np.arange(len(these)) + len(these) * these).groups
        return replace(self, features=Features.of_groups(groups, own.names, own.levels))

    def count_copies(self) -> int:
        """The rows that repeat an earlier one."""
        return 0 if self.copies is None else len(self) - int(self.copies.max()) - 1

    @cached_property
    def copies(self) -> np.ndarray | None:
        """(n,) labels that exact copies share, counting from 0 in order of the rows. None if there are no copies.

        In discrete data, rows are equal by chance. So equal rows are copies only if a part of the data, be it the
        response or every other value of the features, is enough to tell all other rows apart. And they must not be
        `_commonplace`.
        """
        response = _labels(self.observed)
        whole, halves = response, [np.zeros(len(self), np.intp)] * 2
        for group in self.features.groups:
            # One curve is mostly enough to tell all rows apart, so the first is read by itself.
            for piece in [slice(0, 1), *(slice(max(one.start, 1), one.stop) for one in group.pieces() if one.stop > 1)]:
                if whole.max() + 1 == len(self):
                    return None
                values = group.read(piece).reshape(len(self), -1)
                halves = [_labels(np.column_stack([halves[1 - k], values[:, k::2]])) for k in (0, 1)]
                whole = _labels(np.column_stack([response, *halves]))
        if whole.max() + 1 == len(self) or max(part.max() for part in (response, *halves)) < whole.max():
            return None
        firsts = np.unique(whole, return_index=True)[1]
        own = np.where(self._commonplace(firsts, np.bincount(whole) > 1)[whole], np.arange(len(self)), firsts[whole])
        return None if np.all(own == np.arange(len(self))) else np.unique(own, return_inverse=True)[1]

    def _commonplace(self, distinct: np.ndarray, is_repeated: np.ndarray) -> np.ndarray:
        """For each of the `distinct` rows that `is_repeated`, whether its values are so usual that it would be expected
        again, as a row of zeros is where features are mostly zero."""
        expected = len(self) * is_repeated
        curves = (self.features.single(j).read(slice(0, 1)) for j in range(self.features.n_features))
        for values in chain([self.observed], curves):
            labels = _labels(values[distinct].reshape(len(distinct), -1))
            expected = expected * (np.bincount(labels)[labels] - 1) / len(distinct)
            if expected.max() < UNEXPECTED:
                break
        return np.asarray(expected >= UNEXPECTED)


def averager(labels: np.ndarray, weights: np.ndarray | None = None) -> csr_array:
    """Times (n, m) values, it gives the mean of the rows of each label."""
    weights = np.ones(len(labels)) if weights is None else weights
    return csr_array((weights / np.bincount(labels, weights)[labels], (labels, np.arange(len(labels)))))


def _like(response: Variable, values: np.ndarray) -> Variable:
    """From values about the mean of `response`."""
    found = Variable.of(values, response.grid, np.dtype(float))
    return replace(found, mean=found.mean + response.mean)


def _labels(values: np.ndarray) -> np.ndarray:
    """(n,) numbers from 0 that equal rows share."""
    rows = np.ascontiguousarray(values + 0.0)
    return np.unique(rows.view(np.dtype((np.void, rows[0].nbytes)))[:, 0], return_inverse=True)[1]

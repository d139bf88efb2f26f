"""Groups of rows that the user has not named, but that the features give away.

Features of a site, a stimulus or a day are the same in all its rows. Those rows may share their noise too, so such a
feature has only as many replicates as there are groups. One feature with few values may just be a dose, and others may
be its powers. But features that rank the groups differently do not split the rows alike by chance.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from fasten.plus.subjects import totals_of

FEWEST_FEATURES, FEWEST_GROUPS = 3, 5  # Fewer could be a dose and its centred square, or genotypes that go together.
ROUNDED = 2  # Rounding can give several groups one value, so there may be this many groups for each value.
MOST_TRIED, PAIRS = 100, 128  # Features that others are set beside, and the tied pairs of rows that this is done on.
MOST_PROBES = 32


@dataclass(frozen=True, eq=False)
class Grouping:
    """`labels` (n,) count from 0. The `members` are the features that are constant within each group."""

    labels: np.ndarray
    members: list[int]

    @cached_property
    def totals(self) -> csr_array:
        """(groups, n), from rows to the sums of groups."""
        return totals_of(self.labels)

    @cached_property
    def probes(self) -> np.ndarray:
        """(n, count) idle features of the groups. Their outer product is, at least on average, totalsᵀ totals."""
        if (count := self.totals.shape[0]) <= MOST_PROBES:
            values = np.eye(count)
        else:
            values = np.random.default_rng(0).choice([-1, 1], (count, MOST_PROBES)) / np.sqrt(MOST_PROBES)
        return np.asarray(values[self.labels] - values[self.labels].mean(axis=0))

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.labels).astype(float)

    @property
    def freedom(self) -> int:
        return len(self.sizes) - 1

    def added_variances(self, means: np.ndarray, z: np.ndarray, usual: np.ndarray, explained: np.ndarray) -> np.ndarray:
        """(K,) what the groups' own noise adds to the `usual` variance along a member's (n,) centred scores z.

        It shows in the groups' standardised `means` beyond z, as a lack of fit, and counts less one standard error.
        What z has `explained` counts as one more group, since few groups can lie on a line by chance.
        """
        sizes, n_rows, freedom = self.sizes, len(self.labels), self.freedom
        own = self.totals @ z / np.sqrt(sizes)
        rest = np.sum((means - np.outer(own, own @ means) / (own @ own + 1e-300)) ** 2, axis=0)
        excess = (rest + (rest + explained) / freedom) / freedom - usual * (1 + np.sqrt(2 / freedom))
        # That is for a group of the mean size, as in DerSimonian and Laird (1986). z may lie in larger ones.
        mean_size = (n_rows - sizes @ sizes / n_rows) / freedom
        return np.asarray(np.maximum(excess, 0) * np.average(sizes, weights=own**2 + 1e-300) / mean_size)


def find_groupings(scores: np.ndarray, subjects: np.ndarray | None) -> dict[int, Grouping]:
    """The coarsest that each feature is a member of, from (p, n) `scores`. The `subjects` need none."""
    counts = 1 + np.count_nonzero(np.diff(np.sort(scores)), axis=1)
    tied = np.flatnonzero((counts >= FEWEST_GROUPS) & (counts <= scores.shape[1] * 2 / 3))
    tied, shared = tied[np.argsort(-counts[tied], kind="stable")], []
    for _ in range(MOST_TRIED):
        if len(tied) < FEWEST_FEATURES:
            break
        labels, alike = _split_alike(scores, tied[ROUNDED * counts[tied] >= counts[tied[0]]])
        tied = tied[~np.isin(tied, alike)]
        # If most groups have one row, the rest is a value such as zero that many rows happen to have.
        if np.median(np.bincount(labels)) > 1 and _rank_differently(scores[alike]):
            shared.append(labels)
    found: dict[int, Grouping] = {}
    for labels in sorted(shared, key=np.max, reverse=True):
        if subjects is None or not np.array_equal(_firsts(labels), _firsts(subjects)):
            members = np.flatnonzero(np.all(scores == scores[:, _firsts(labels)], axis=1) & (counts > 1)).tolist()
            found |= dict.fromkeys(members, Grouping(labels, members))
    return found


def _split_alike(scores: np.ndarray, features: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """The first of the `features` and those that split the rows nearly as it does, and their common groups."""
    labels, alike = _ranks(scores[features[0]]), [int(features[0])]
    order, most = np.argsort(labels, kind="stable"), ROUNDED * (labels.max() + 1)
    pairs = np.flatnonzero(np.diff(labels[order]) == 0)
    pairs = pairs[:: len(pairs) // PAIRS + 1]
    first, second = (scores[np.ix_(features[1:], order[rows])] for rows in (pairs, pairs + 1))
    for j in features[1:][np.argsort(np.count_nonzero(first != second, axis=1), kind="stable")]:
        if (finer := _ranks(labels * len(labels) + _ranks(scores[j]))).max() >= most:
            break
        labels, alike = finer, [*alike, int(j)]
    return labels, alike


def _rank_differently(scores: np.ndarray) -> bool:
    """Whether FEWEST_FEATURES of these are not just rising or falling functions of each other."""
    distinct: list[np.ndarray] = []
    for own in scores:
        steps = (np.diff(own[np.lexsort((own * sign, other))]) * sign for other in distinct for sign in (1, -1))
        if not any(step.min() >= 0 for step in steps):
            distinct.append(own)
        if len(distinct) == FEWEST_FEATURES:
            return True
    return False


def _ranks(values: np.ndarray) -> np.ndarray:
    return np.unique(values, return_inverse=True)[1]


def _firsts(labels: np.ndarray) -> np.ndarray:
    """(n,) the first row of each row's group."""
    return np.asarray(np.unique(labels, return_index=True)[1][labels])

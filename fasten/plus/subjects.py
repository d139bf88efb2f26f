"""Design effects among subjects: by how much a feature's chance products with the noise vary more than N says.

One a_r serves many directions of the response, and is right only on average. Nor does N know that subjects can have
slopes of their own. So the noise is measured apart between subjects and within them, and each counts as far as the
feature's scores lie there.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from fasten.plus.separable import Separable
from fasten.plus.timeline import Timeline

LEADING = 3  # The directions of a feature in which subjects' slopes are looked for.
FEWEST_FOR_SLOPES = 10  # Fewer subjects, such as sites, cannot show how much slopes vary. Their mean slope counts.


def totals_of(labels: np.ndarray) -> csr_array:
    """Times (n, m) values, it gives the sum of the rows of each label."""
    return csr_array((np.ones(len(labels)), (labels, np.arange(len(labels)))))


@dataclass(frozen=True)
class Subjects:
    """
    Attributes
    ----------
    totals : (subjects, n), from rows to the sums of subjects.
    levels : the same, with orthonormal rows that take whitened values to each subject's level.
    own_share : of a level's variance, that which is the noise of its rows.
    weight : the mean importance of a level, under that importance. Those of rows are scaled to make this 1.
    """

    totals: csr_array
    levels: csr_array
    own_share: float
    weight: float

    @classmethod
    def of(cls, labels: np.ndarray, ones: np.ndarray, precisions: np.ndarray, powers: np.ndarray) -> "Subjects":
        """`ones` are whitened, `precisions` those of the rows' own noise, and `powers` those of their densities."""
        totals = totals_of(labels)
        squares = totals @ ones**2
        levels, own = csr_array(totals * (ones / np.sqrt(squares)[labels])), totals @ (ones**2 * powers) / squares
        return cls(totals, levels, float(np.mean(squares / (totals @ precisions))), float(own @ own / own.sum()))

    def design_effects(self, fit: Separable, scores: np.ndarray, timeline: Timeline | None) -> tuple[np.ndarray, float]:
        """(K,) for whitened `scores`. Also the share of the degrees of freedom that those have, after Satterthwaite."""
        levels = self.levels
        counts = np.array([levels.shape[0] - 1, len(scores) - levels.shape[0]])  # Between subjects, and within them.
        residuals, changes = (part - levels.T @ (levels @ part) for part in (fit.residuals, scores))
        of_levels, of_fit = (np.sum((levels @ part) ** 2, axis=0) for part in (fit.residuals, fit.spectrum.rows))
        squares = np.array([of_levels, np.sum(residuals**2, axis=0)]) + 1e-300
        rooms = np.maximum(counts[:, None] - np.array([of_fit, 1 - of_fit]) @ fit.kept, 1e-6)
        between, within = squares / rooms
        effects, freedom = self._of_slopes(residuals / np.sqrt(within), changes[:, :LEADING])
        freedoms = np.array([counts[0], min(counts[1], freedom)])
        if timeline:
            effects = np.maximum(effects, timeline.design_effects(residuals, changes))
        variances = np.array([np.maximum(between, self.own_share * within) * self.weight, within * effects])
        share = np.sum(changes**2) / (np.sum(scores**2) + 1e-300)
        shares = np.array([1 - share, share])
        pooled = squares.sum(axis=0) / rooms.sum(axis=0)
        return shares @ variances / pooled, float(1 / np.sum(shares**2 * counts.sum() / freedoms))

    def _of_slopes(self, residuals: np.ndarray, changes: np.ndarray) -> tuple[np.ndarray, float]:
        """A sandwich's ratio, less two standard errors and at least 1, and its degrees of freedom.

        The mean slope is no part of it.
        """
        sizes = self.totals @ changes**2 + 1e-300
        shares = sizes / sizes.sum(axis=0)
        if (count := 1 / np.sum(np.average(shares, 1, sizes.sum(axis=0)) ** 2)) < FEWEST_FOR_SLOPES:
            return np.ones(residuals.shape[1]), np.inf
        sums = np.array([self.totals @ (residuals * one[:, None]) for one in changes.T])
        sums -= shares.T[:, :, None] * sums.sum(axis=1, keepdims=True)
        ratios = np.sum(sums**2, axis=(0, 1)) / np.sum(sizes * (1 - shares))
        effects = np.maximum(ratios - 2 * np.sqrt(2 / (count * len(sums))), 1)
        return effects, float(count * len(sums) / ((1 - 1 / effects.mean()) ** 2 + 1e-300))

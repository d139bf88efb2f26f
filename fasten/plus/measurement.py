"""What a posterior says of one more term: all that its Bayes factor needs."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fasten.plus.groupings import Grouping


@dataclass(frozen=True)
class Measurement:
    """All that the likelihood says of the effect of (n, r) scores Z: Zᵀ C_k⁻¹ Z, Zᵀ C_k⁻¹ t_k and t_kᵀ C_k⁻¹ t_k.

    The last is scaled so that, over `freedom`, it is the variance of the noise along such scores.
    """

    information: np.ndarray
    score: np.ndarray
    misfits: np.ndarray
    freedom: float

    @cached_property
    def explained(self) -> np.ndarray:
        """(K,) the part of each misfit that lies along Z."""
        rounding = 1e-12 * np.einsum("kii->k", self.information)[:, None, None] + 1e-300
        solved = np.linalg.solve(self.information + rounding * np.eye(self.score.shape[1]), self.score[:, :, None])
        return np.asarray(np.sum(self.score * solved[:, :, 0], axis=1))

    @property
    def rest(self) -> np.ndarray:
        """(K,) the variance beyond Z."""
        return np.asarray(np.maximum(self.misfits - self.explained, 1e-300) / self.freedom)

    def among_groups(self, grouping: Grouping, means: np.ndarray) -> "Measurement":
        """As if each group were one row. A few curves can fit all groups, so a good fit rules out no noise of those."""
        variances, freedom = self.misfits / self.freedom, min(self.freedom, grouping.freedom)
        least = self.explained + max(freedom - self.score.shape[1], 0) * variances
        misfits = np.maximum(variances, np.sum(means**2, axis=0) / grouping.freedom) * freedom
        return replace(self, misfits=np.maximum(misfits, least), freedom=freedom)

    def beside_lack_of_fit(self, grouping: Grouping, means: np.ndarray, z: np.ndarray) -> "Measurement":
        """For a scalar: with the noise of groups that shows beyond it, and Satterthwaite's degrees of freedom."""
        usual = np.maximum(self.rest, 1)
        added = grouping.added_variances(means, z, usual, self.explained)
        if not (share := added.sum() / (added + usual).sum()):
            return self
        freedom = min(1 / (share**2 / grouping.freedom + (1 - share) ** 2 / self.freedom), self.freedom)
        return replace(self, misfits=self.explained + (added + usual) * max(freedom - 1, 0), freedom=freedom)

"""The features as the search sees them: their leading scores, and their scores on cosines."""

from dataclasses import dataclass

import numpy as np

from fasten.plus.cosine_scores import CosineScores
from fasten.plus.rows import Rows
from fasten.solver.design import Design


@dataclass(frozen=True)
class Candidates:
    """`leading` has the L leading scores of each feature, against the K of the response, with `rows` applied."""

    leading: Design
    cosines: CosineScores

    @property
    def rows(self) -> Rows:
        return self.cosines.rows

    @property
    def n_features(self) -> int:
        return self.cosines.n_features

    @property
    def n_leading(self) -> int:
        return self.leading.columns.shape[1]

    def blocks(self, features: np.ndarray) -> np.ndarray:
        """(features, L + B, rows): the leading scores, and then those on the cosines."""
        leading = self.leading.gather(features).reshape(len(features), self.n_leading, len(self.leading.response))
        return np.concatenate([leading, self.cosines.of(features)], axis=1)

"""Which bases represent the features, and how many components the data can carry."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

from fasten.curves.features import Features
from fasten.curves.scores import Scores, compute_scores
from fasten.curves.variable import Variable
from fasten.runtime.checks import check_count


@dataclass(frozen=True)
class Representation:
    """`basis` is the estimator's option of that name."""

    features: Features
    response: Variable
    basis: str

    @property
    def supervised(self) -> bool:
        """Whether the response's FPCs represent the features. Otherwise each has its own."""
        return self.basis != "unsupervised" and self.response.grid.points is not None and self.response.grid.size > 1

    @property
    def limits(self) -> tuple[int, int]:
        """The largest K and L."""
        rank = self.response.basis.shape[1]
        return rank, min(self._most_points, rank if self.supervised else len(self.features) - 1)

    def scores(self, count: int) -> Scores:
        return compute_scores(self.features, count, self.response if self.supervised else None)

    def requested(self, n_components: Any) -> tuple[int, int] | None:
        """(K, L) as the user fixed them, with 1 for a scalar side; None for "auto"."""
        if isinstance(n_components, str) and n_components == "auto":
            return None
        pair = (n_components, n_components) if isinstance(n_components, Integral) else n_components
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise ValueError(f"n_components must be 'auto', an integer K or a pair (K, L); got {n_components!r}.")
        for count in pair:
            check_count("n_components", count)
        K = 1 if self.response.grid.size == 1 else int(pair[0])
        L = 1 if self._most_points == 1 else int(pair[1])
        most_K, most_L = self.limits
        if most_K < K or most_L < L:
            raise ValueError(
                f"n_components = {n_components!r} exceeds the rank of the data: at most ({most_K}, {most_L})."
            )
        return K, L

    @property
    def _most_points(self) -> int:
        return max(group.grid.size for group in self.features.groups)

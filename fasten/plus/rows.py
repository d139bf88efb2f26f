"""How the rows count: each has a weight, and the rows of one subject share part of their noise.

The noise of row i is (e_i + √ratio · b_g) / √w_i to a common scale, with b_g the part of its subject g. `Rows.apply` is
the linear map T after which such noise is independent and even, and the intercept is gone. All else in FAStENPlus works
on T X and T Y as on ordinary centred data.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from fasten.curves.variable import Variable


@dataclass(frozen=True)
class Rows:
    """
    Attributes
    ----------
    weights : (n,).
    subjects : (n,) numbered from 0. None if no two rows share one.
    ratio : the variance of the noise between subjects over that within them. It is infinite if the response is the
        same in all rows of a subject. T then gives one row for each subject: its mean.
    """

    weights: np.ndarray
    subjects: np.ndarray | None = None
    ratio: float = 0.0

    @property
    def averages(self) -> bool:
        return self.subjects is not None and self.ratio == np.inf

    @cached_property
    def is_plain(self) -> bool:
        """Whether T only centres."""
        return (self.subjects is None or self.ratio == 0) and bool(np.all(self.weights == 1))

    @cached_property
    def sizes(self) -> np.ndarray:
        """(subjects,) the weight of each subject's rows together."""
        assert self.subjects is not None
        return np.bincount(self.subjects, self.weights)

    @cached_property
    def members(self) -> sparse.csr_array:
        """(subjects, n), orthonormal rows: the direction of each subject's own noise among the weighted rows."""
        assert self.subjects is not None
        entries = np.sqrt(self.weights / self.sizes[self.subjects])
        return sparse.csr_array((entries, (self.subjects, np.arange(len(entries)))))

    def apply(self, values: np.ndarray) -> np.ndarray:
        """T values, for (n, columns) values."""
        return self._centred(self._whitened(values))

    def apply_transposed(self, values: np.ndarray) -> np.ndarray:
        """Tᵀ values. With it, (T X)ᵀ v = Xᵀ (Tᵀ v) needs no copy of X."""
        values = self._centred(values)
        values = self.members.T @ (values / self._root_counts) if self.averages else self._decorrelated(values)
        return values * np.sqrt(self.weights)[:, None]

    def mean(self, values: np.ndarray) -> np.ndarray:
        """(columns,) the mean by generalised least squares."""
        return self._ones @ self._whitened(values) / (self._ones @ self._ones)

    def variable(self, raw: Variable) -> Variable:
        """A variable with T applied to its rows."""
        if self.is_plain:
            return raw
        centred = self.apply(raw.centred)
        return Variable(centred, raw.mean + self.mean(raw.centred), np.sqrt(np.mean(centred**2, axis=0)), raw.grid)

    def _whitened(self, values: np.ndarray) -> np.ndarray:
        weighted = values * np.sqrt(self.weights)[:, None]
        return self.members @ weighted / self._root_counts if self.averages else self._decorrelated(weighted)

    def _decorrelated(self, weighted: np.ndarray) -> np.ndarray:
        """Along a subject's direction the variance is 1 + ratio · size, so that part is shrunk by its root."""
        if self.subjects is None or self.ratio == 0:
            return weighted
        taken = 1 - 1 / np.sqrt(1 + self.ratio * self.sizes)
        return weighted - self.members.T @ (taken[:, None] * (self.members @ weighted))

    def _centred(self, whitened: np.ndarray) -> np.ndarray:
        return whitened - np.outer(self._ones, self._ones @ whitened / (self._ones @ self._ones))

    @cached_property
    def _ones(self) -> np.ndarray:
        """The intercept's column."""
        return self._whitened(np.ones((len(self.weights), 1)))[:, 0]

    @cached_property
    def _root_counts(self) -> np.ndarray:
        assert self.subjects is not None
        return np.sqrt(np.bincount(self.subjects))[:, None]

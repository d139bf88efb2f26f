"""Subjects with several rows: a random intercept, with a variance of its own in each direction of the response.

The weighted residuals split into one row for each subject, along `Rows.members`, and the rest. With Σ_w the covariance
within subjects, the row of a subject of size n_g has Σ_w + n_g Σ_b. In the directions that make both diagonal, its
variance is 1 + n_g ρ_k. `Rows` evens that out for one ρ, the same for X and Y. What the other ρ_k leave over is evened
out in the residuals alone, which keeps the model's closed form and makes its tests hold in every direction.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from fasten.plus import constants
from fasten.plus.rows import Rows


@dataclass(frozen=True)
class SubjectNoise:
    """`rotation` (K, K) takes residuals to the directions whose `ratios` (K,) are the ρ_k."""

    rotation: np.ndarray
    ratios: np.ndarray

    @classmethod
    def of(cls, residuals: np.ndarray, rows: Rows, fitted_on: np.ndarray) -> "SubjectNoise":
        """From (n, K) residuals. `fitted_on` (n, q) is an orthonormal basis of the regression that left them."""
        weighted = (residuals - rows.weights @ residuals / rows.weights.sum()) * np.sqrt(rows.weights)[:, None]
        between = rows.members @ weighted
        within = weighted - rows.members.T @ between
        # The regression has used up part of each subject's noise, and some degrees of freedom within subjects.
        leverages = np.sum((rows.members @ fitted_on) ** 2, axis=1) + 1 / len(between)
        between /= np.sqrt(np.maximum(1 - leverages, 0.1))[:, None]
        freedom = max(len(weighted) - len(between) - (fitted_on.shape[1] + 1 - leverages.sum()), 1)

        # One row's worth of the total keeps Σ_w positive definite, however few rows are repeated.
        total = weighted.T @ weighted / len(weighted)
        total += np.eye(len(total)) * (constants.NOISE_FLOOR * np.trace(total) + 1e-300)
        leaning = len(total) / freedom if freedom < 3 * len(total) else 0.0
        covariance = (within.T @ within / freedom + (leaning + 1 / constants.RATIOS[-1]) * total) / (1 + leaning)
        rotation = eigh(between.T @ between, covariance)[1]

        variances = 1 + np.outer(constants.RATIOS, rows.sizes)
        misfits = np.log(variances).sum(axis=1)[:, None] + (1 / variances) @ (between @ rotation) ** 2
        return cls(rotation, constants.RATIOS[np.argmin(misfits, axis=0)])

    @property
    def ratio(self) -> float:
        """Of the total variances between and within subjects."""
        return float(np.average(self.ratios, weights=np.sum(np.linalg.inv(self.rotation) ** 2, axis=1)))

    def correction(self, residuals: np.ndarray, rows: Rows) -> np.ndarray:
        """What to add to (n, K) `residuals`, which have had `rows` applied, to make them even in every direction."""
        factors = np.sqrt((1 + rows.ratio * rows.sizes[:, None]) / (1 + np.outer(rows.sizes, self.ratios)))
        change = rows.members.T @ ((rows.members @ residuals @ self.rotation) * (factors - 1))
        return np.asarray(change @ np.linalg.inv(self.rotation))


def number_subjects(groups: np.ndarray | None) -> np.ndarray | None:
    """Each row's subject, counting from 0. None if every row is a subject of its own."""
    if groups is None:
        return None
    labels, subjects = np.unique(groups, return_inverse=True)
    if len(labels) == 1:
        raise ValueError("groups puts all rows into one group. It must name each row's subject.")
    return subjects if len(labels) < len(subjects) else None


def subject_means(values: np.ndarray, subjects: np.ndarray) -> np.ndarray:
    """(n, m): each row replaced by the mean of its subject's rows."""
    members = Rows(np.ones(len(values)), subjects).members
    return np.asarray(members.T @ (members @ values))


def is_fixed_by_subject(centred: np.ndarray, subjects: np.ndarray) -> bool:
    within = centred - subject_means(centred, subjects)
    return bool(np.sum(within**2) <= constants.NOISE_FLOOR * np.sum(centred**2))

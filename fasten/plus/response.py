"""T, the response as K scores, after its points have been brought to like scales."""

from dataclasses import dataclass

import numpy as np

from fasten.curves.components import eigenpairs
from fasten.curves.grid import Categories, Grid
from fasten.curves.variable import Variable
from fasten.plus import constants
from fasten.plus.kernels import smooth_factor
from fasten.plus.likelihoods.base import Likelihood

WIDTHS_T = (0, 2, 4, 6, 8, 10, 12, 14, 18)  # Of the kernels in t.


def even_scale(sd: np.ndarray, grid: Grid) -> np.ndarray:
    """(m,) what to divide a curve by, so that no point can hide another. It is zero at constant points.

    Dividing by the sd itself would put the sampling error of that sd into every surface.
    """
    return np.asarray(np.clip(np.sqrt(grid.weights @ sd**2), sd / constants.EVEN_SPREAD, sd * constants.EVEN_SPREAD))


def reciprocal(scale: np.ndarray) -> np.ndarray:
    return np.divide(1, scale, out=np.zeros_like(scale), where=scale > 0)


@dataclass(frozen=True)
class Response:
    """
    Attributes
    ----------
    values : (n, m), centred and divided by `scale`.
    basis : (m, K), the principal components of those, orthonormal in L²([0, 1]).
    kernels : (choices, K, K), the Λ₀ to which Λ may lean. The first serves while no feature is in. The others are those
        of WIDTHS_T.
    """

    values: np.ndarray
    scale: np.ndarray
    grid: Grid
    basis: np.ndarray
    kernels: np.ndarray

    @classmethod
    def of(cls, response: Variable, weights: np.ndarray, n_rows: float) -> "Response":
        """The components come from weighed rows, so that no outlier bends them. Those are worth `n_rows`."""
        grid, shares = response.grid, weights / weights.sum()
        centred = (response.centred - shares @ response.centred) * (response.sd > 0)
        scale = even_scale(np.sqrt(shares @ centred**2), grid)
        values, root = centred * reciprocal(scale), np.sqrt(grid.weights)
        variances, vectors = eigenpairs(values * root * np.sqrt(shares)[:, None])
        wanted = np.count_nonzero(np.cumsum(variances[::-1]) > constants.UNEXPLAINED_SHARE * variances.sum())
        most = min(constants.MOST_COMPONENTS, int(n_rows / 3), int(constants.COMPONENTS_PER_ROOT * n_rows**0.5))
        fewest = min(int(np.count_nonzero(variances)), constants.FEWEST_COMPONENTS)
        count = max(min(max(int(wanted), fewest), most), 1)
        kernels = [np.ones((1, 1))]
        if count > 1:
            kernels = [np.diag(variances[:count] ** 1.5)]
            factors = ((vectors[:, :count].T * root) @ smooth_factor(grid, width) for width in WIDTHS_T)
            kernels += [factor @ factor.T for factor in factors]
        return cls(values, scale, grid, vectors[:, :count] / root[:, None], np.array(kernels))

    @classmethod
    def of_predictor(cls, likelihood: Likelihood) -> "Response":
        """The linear predictor needs no scale and no components. Its `values` are those without any feature."""
        basis = likelihood.basis
        grid = Grid() if len(basis) == 1 else Categories(count=len(basis))
        return cls(likelihood.start() @ basis.T, np.ones(len(basis)), grid, basis, np.eye(basis.shape[1])[None])

    @property
    def noise_kernels(self) -> np.ndarray | None:
        """Smooth kernels and white noise, whose sums are the covariances of stationary noise. A number has none."""
        return np.array([*self.kernels[1:], np.eye(self.basis.shape[1])]) if len(self.kernels) > 1 else None

    @property
    def projector(self) -> np.ndarray:
        """(m, K), from curves to scores."""
        return np.asarray(self.basis * self.grid.weights[:, None])

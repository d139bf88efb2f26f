"""The solutions along a path."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Path:
    """Solutions of the group elastic net for decreasing λ. `solve_path` returns one, and `len` counts its points.

    Attributes
    ----------
    lambda_max : float
        λ_max = max_j ‖X_jᵀY‖ / (α ω_j).
    c_lambdas, lambda1, lambda2 : ndarray of shape (points,)
        c, λ₁ = α c λ_max and λ₂ = (1 − α) c λ_max.
    n_selected : ndarray of shape (points,)
        The number of nonzero blocks.
    kkt_violation : ndarray of shape (points,)
        The largest violation of any of the p blocks, in units of ω_j λ₁.
    converged : ndarray of shape (points,)
        Whether that is at most `tol`.
    n_iter : ndarray of shape (points,)
        Newton steps. With a loose `tol`, coordinate descent may leave none to take.
    kkt1, kkt3 : ndarray of shape (points,)
        The paper's standardised residuals (section 2.3), as diagnostics.
    n_features : int
        The number of features, p.
    features : ndarray of shape (w,)
        The sorted features that are active anywhere on the path.
    blocks : ndarray of shape (points, w, L, K)
        Their coefficients.

    Examples
    --------
    >>> import numpy as np
    >>> from fasten import solve_path
    >>> X = np.random.default_rng(0).normal(size=(50, 12))
    >>> path = solve_path(X, X[:, 3:6], block_size=3, c_lambdas=[0.9, 0.5])
    >>> len(path), path.n_selected, path.converged
    (2, array([1, 1]), array([ True,  True]))
    """

    lambda_max: float
    c_lambdas: np.ndarray
    lambda1: np.ndarray
    lambda2: np.ndarray
    n_selected: np.ndarray
    kkt_violation: np.ndarray
    converged: np.ndarray
    n_iter: np.ndarray
    kkt1: np.ndarray
    kkt3: np.ndarray
    n_features: int
    features: np.ndarray
    blocks: np.ndarray

    def __len__(self) -> int:
        return len(self.c_lambdas)

    def positions(self, index: int) -> np.ndarray:
        """Where in `features` the active ones of a point are."""
        return np.flatnonzero(self.blocks[index].any(axis=(1, 2)))

    def support(self, index: int) -> np.ndarray:
        """The active features at `c_lambdas[index]`.

        Parameters
        ----------
        index : int
            A point of the path, counted from 0. A negative one counts from the end.

        Returns
        -------
        ndarray of shape (r,)
            Their sorted indices.

        Examples
        --------
        >>> import numpy as np
        >>> from fasten import solve_path
        >>> X = np.random.default_rng(0).normal(size=(50, 12))
        >>> path = solve_path(X, X[:, 3:6], block_size=3, c_lambdas=[0.9, 0.5])
        >>> path.support(-1)
        array([1])
        """
        return self.features[self.positions(index)]

    def coef(self, index: int) -> np.ndarray:
        """The dense solution at `c_lambdas[index]`.

        Parameters
        ----------
        index : int
            A point of the path, counted from 0. A negative one counts from the end.

        Returns
        -------
        ndarray of shape (pL, K)
            B, with a row for each column of `X_scores`.

        Examples
        --------
        >>> import numpy as np
        >>> from fasten import solve_path
        >>> X = np.random.default_rng(0).normal(size=(50, 12))
        >>> path = solve_path(X, X[:, 3:6], block_size=3, c_lambdas=[0.9, 0.5])
        >>> np.flatnonzero(path.coef(-1).any(axis=1))
        array([3, 4, 5])
        """
        dense = np.zeros((self.n_features, *self.blocks.shape[2:]))
        dense[self.features] = self.blocks[index]
        return dense.reshape(-1, dense.shape[2])

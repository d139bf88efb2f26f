"""`solve_path`: the solver on score matrices."""

import warnings

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from fasten.paths.path import Path
from fasten.paths.tracing import trace_path
from fasten.runtime.checks import check_count, check_finite, check_fraction, finite_array, real_array
from fasten.runtime.progress import showing_progress
from fasten.runtime.threads import using_threads
from fasten.solver.design import Design

DEFAULT_GRID = np.geomspace(1, 0.01, 100)
MAX_ITER = 500


def solve_path(
    X_scores: ArrayLike,
    Y_scores: ArrayLike,
    block_size: int,
    c_lambdas: ArrayLike | None = None,
    alpha: float = 0.2,
    weights: ArrayLike | None = None,
    tol: float = 1e-6,
    *,
    max_selected: int | None = None,
    max_iter: int = MAX_ITER,
    n_threads: int | None = None,
    progress: bool | None = None,
) -> Path:
    """Solve the group elastic net along a path, by the DAL method.

    It minimises ½‖Y − XB‖² + Σ_j ω_j (λ₁‖B_j‖ + λ₂‖B_j‖² / 2). Nothing is centred or scaled.

    Parameters
    ----------
    X_scores : array of shape (n, pL)
        X, with the L columns of each feature side by side.
    Y_scores : array of shape (n, K) or (n,)
        Y.
    block_size : int
        L.
    c_lambdas : array of shape (points,), optional
        Positive, decreasing multiples c of λ_max. By default 100 log-spaced ones from 1 to 0.01.
    alpha : float, default 0.2
        α in (0, 1], with λ₁ = α c λ_max and λ₂ = (1 − α) c λ_max.
    weights : array of shape (p,), optional
        The positive ω_j. By default ones.
    tol : float, default 1e-6
        A bound on every block's KKT violation, in units of ω_j λ₁.
    max_selected : int, optional
        Stop at the first point with this many features or more. By default the whole grid is solved.
    max_iter : int, default 500
        The most Newton steps for each λ.
    n_threads : int, optional
        By default as many as BLAS may use.
    progress : bool, optional
        Whether to show a bar. By default it appears only for long work on a terminal.

    Returns
    -------
    Path
        The solution at each point, with its diagnostics.

    Raises
    ------
    ValueError
        If the shapes do not agree, a value is not finite, or an option is out of range.

    Warns
    -----
    ConvergenceWarning
        If a λ needs more than `max_iter` steps. It is marked in `converged`.

    References
    ----------
    Boschi, Testa, Chiaromonte and Reimherr, FAStEN, arXiv:2303.14801, section 2.

    Examples
    --------
    >>> import numpy as np
    >>> from fasten import solve_path
    >>> X = np.random.default_rng(0).normal(size=(50, 12))
    >>> path = solve_path(X, X[:, 3:6], block_size=3, c_lambdas=[1, 0.5])
    >>> path.support(1), path.coef(1).shape
    (array([1]), (12, 3))
    """
    check_solver_options(alpha, tol, max_iter, max_selected, n_threads)
    check_count("block_size", block_size)
    X, Y = real_array("X_scores", X_scores), finite_array("Y_scores", Y_scores)
    Y = Y[:, None] if Y.ndim == 1 else Y
    if X.ndim != 2 or Y.ndim != 2 or len(X) != len(Y) or not X.size or not Y.size:
        raise ValueError(f"X_scores must be (n, pL) and Y_scores (n, K), neither empty; got {X.shape} and {Y.shape}.")
    if X.shape[1] % block_size:
        raise ValueError(f"X_scores has {X.shape[1]} columns, which is no multiple of block_size = {block_size}.")
    columns = np.arange(X.shape[1]).reshape(-1, block_size)

    omega = np.ones(len(columns)) if weights is None else finite_array("weights", weights)
    if omega.shape != (len(columns),) or np.any(omega <= 0):
        raise ValueError(f"weights must be {len(columns)} positive numbers, one for each feature.")
    grid = np.array(DEFAULT_GRID if c_lambdas is None else finite_array("c_lambdas", c_lambdas), ndmin=1)
    if grid.ndim != 1 or not grid.size or np.any(grid <= 0) or np.any(np.diff(grid) > 0):
        raise ValueError("c_lambdas must be one or more positive numbers in decreasing order.")

    with using_threads(n_threads), showing_progress(progress):
        design = Design.of(X, columns, Y)
        if not np.isfinite(design.norms).all():
            check_finite("X_scores", X)
            raise ValueError("X_scores is too large to square. Rescale it.")
        path = trace_path(design, grid, omega, alpha, tol, max_iter, max_selected)
    warn_unconverged(path.converged, "`converged` on the result")
    return path


def check_solver_options(
    alpha: float, tol: float, max_iter: int, max_selected: int | None, n_threads: int | None
) -> None:
    check_fraction("alpha", alpha, one_allowed=True)
    check_fraction("tol", tol)
    check_count("max_iter", max_iter)
    check_count("max_selected", max_selected, optional=True)
    check_count("n_threads", n_threads, optional=True)


def warn_unconverged(converged: np.ndarray, where: str) -> None:
    if not converged.all():
        warnings.warn(
            f"{np.count_nonzero(~converged)} of {len(converged)} values of λ did not converge to tol; see {where}. "
            "Raise max_iter or tol.",
            ConvergenceWarning,
            stacklevel=3,
        )

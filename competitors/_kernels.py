"""Load the kernels of FAStEN that only some data reach. The warm-up's do not, so a timed fit would compile them."""

import numpy as np

from fasten.paths.solve import solve_path
from fasten.plus.noise import Dependence, Noise
from fasten.solver.wide import WideSolver


def load_rare_kernels() -> None:
    """Those for more active columns than rows, and for an exact Newton step."""
    X, one = np.eye(3), np.ones(1)
    WideSolver(X, 3, X).solve(np.zeros((1, 9)), np.ones(1, bool), one, one, tol=1e-6, max_iter=10)
    walks = np.random.default_rng(0).normal(size=(8, 12)).cumsum(axis=1)
    solve_path(walks, walks[:, ::4], block_size=2, c_lambdas=[0.1, 0.001], alpha=1.0)


def load_kernels_of_dependent_rows() -> None:
    """FAStENPlus filters such rows, and then screens their scores in double precision."""
    Noise.even(Dependence.of(4, None, np.arange(4.0)), np.ones(4)).whiten(np.eye(4))
    X = np.random.default_rng(0).normal(size=(200, 8)).T
    solve_path(X, X[:, :2], block_size=2, c_lambdas=[0.9])

"""Fit a tiny problem before the timed one, so that compilation and lazy imports are not timed."""

import sys
import traceback
from collections.abc import Mapping
from typing import Any

import numpy as np

from fasten.bench.model.contract import Data
from fasten.bench.model.method import Method
from fasten.bench.plugins.loading import Prepare

# More features than rows, and than a first working set: a solver's screening code has to run too.
N_ROWS, N_FEATURES, N_POINTS, N_WAVES = 40, 120, 100, 12


def warm_up_data(model: str, knows_truth: bool = False) -> Data:
    """Smooth curves, of which the first two drive the response. No design is used, so no row depends on one."""
    rng, grid = np.random.default_rng(0), np.linspace(0, 1, N_POINTS)
    frequencies = np.arange(N_WAVES)[:, None]
    waves = np.cos(np.pi * frequencies * grid) / (1 + frequencies) ** 1.5
    X = rng.standard_normal((N_ROWS, N_FEATURES, N_WAVES)) @ waves
    Y = X[:, 0] - X[:, 1] + 0.4 * rng.standard_normal((N_ROWS, N_WAVES)) @ waves
    support = np.array([0, 1]) if knows_truth else None
    if model == "scalar-on-function":
        return Data(X, Y.mean(axis=1), grid, None, support)
    if model == "function-on-scalar":
        return Data(X.mean(axis=2), Y, None, grid, support)
    return Data(X, Y, grid, grid.copy(), support)


def warm_up(method: Method, prepare: Prepare, model: str, options: Mapping[str, Any]) -> None:
    try:
        prepare(warm_up_data(model, method.knows_truth), 0, options)()
    except Exception:
        print("The warm-up fit failed, so the times below may include compilation:", file=sys.stderr)
        traceback.print_exc()

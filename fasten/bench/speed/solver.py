"""`solve_path` against adelie, on the same scores, λ values and objective, at the same KKT accuracy."""

import subprocess
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from fasten.bench.model.dataset import Dataset
from fasten.bench.speed.timing import Result, in_turns, stopwatch
from fasten.curves.features import Features
from fasten.curves.scores import compute_scores
from fasten.curves.variable import Variable
from fasten.paths.solve import DEFAULT_GRID, solve_path

BLOCK, ALPHA, TOL = 3, 0.2, 1e-6
C_LAMBDAS = DEFAULT_GRID[:44]
ROUNDS = 15


def against_adelie(data: Dataset, python: Path | None, scratch: Path, must: float, aim: float) -> Result:
    n, p = data.X.shape[:2]
    work = f"`solve_path` faster than adelie, n = {n}, p = {p}"
    if python is None:
        return Result(work, np.nan, "×", must, aim, "pass --adelie", higher=True)
    response = Variable.response(data.Y, None, n)
    X, Y = (
        compute_scores(Features(data.X), BLOCK, response).values.transpose(2, 1, 0).reshape(n, -1),
        response.scores(BLOCK),
    )
    path = solve_path(X, Y, BLOCK, C_LAMBDAS, ALPHA, tol=TOL)
    lambdas = C_LAMBDAS * path.lambda_max
    ours = worst_violation(X, Y, lambdas, map(path.coef, range(len(path))))
    problem, solution = scratch / "problem.npz", scratch / "solution.npy"
    np.savez(problem, X=X, Y=Y, block=BLOCK, alpha=ALPHA, lambdas=lambdas)

    command = [python, Path(__file__).with_name("adelie_peer.py")]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as peer:
        print(problem, solution, sep="\n", file=peer.stdin, flush=True)

        def ask(tolerance: float | None) -> str:
            assert peer.stdin and peer.stdout
            if tolerance is not None:
                print(tolerance, file=peer.stdin, flush=True)
            if not (answer := peer.stdout.readline().strip()):
                raise ValueError(f"adelie did not run with {python}; its error is above.")
            return answer

        version = ask(None)
        # adelie's tolerance is on another scale. It gets the loosest one that reaches our accuracy.
        for tolerance in 10.0 ** -np.arange(7, 23):
            ask(tolerance)
            if (theirs := worst_violation(X, Y, lambdas, np.load(solution))) <= TOL:
                break
        if max(ours, theirs) > TOL:
            raise ValueError(f"The KKT violations are {ours:.1e} (ours) and {theirs:.1e} (adelie), not both ≤ {TOL}.")
        own = stopwatch(lambda: solve_path(X, Y, BLOCK, C_LAMBDAS, ALPHA, tol=TOL))
        mine, other, loose = in_turns(ROUNDS, own, lambda: float(ask(tolerance)), lambda: float(ask(1e-7)))
        loose_violation = worst_violation(X, Y, lambdas, np.load(solution))
    detail = (
        f"{1000 * mine:.1f} ms against {1000 * other:.0f} ms for adelie {version}; KKT {ours:.0e} and {theirs:.0e}. "
        f"At its default tolerance adelie takes {1000 * loose:.0f} ms, for KKT {loose_violation:.0e}"
    )
    return Result(work, other / mine, "×", must, aim, detail, higher=True)


def worst_violation(X: np.ndarray, Y: np.ndarray, lambdas: np.ndarray, solutions: Iterable[np.ndarray]) -> float:
    """Over all blocks and λ, in units of λ₁, from the dense solutions alone."""
    worst = 0.0
    for total, solution in zip(lambdas, solutions, strict=True):
        blocks = solution.reshape(-1, BLOCK * Y.shape[1])
        gradient, norms = (X.T @ (X @ solution - Y)).reshape(blocks.shape), np.linalg.norm(blocks, axis=1)
        pull = total * (ALPHA / np.where(norms > 0, norms, 1) + 1 - ALPHA)
        distance = np.linalg.norm(gradient + pull[:, None] * blocks, axis=1) / (ALPHA * total)
        worst = max(worst, float(np.max(distance - (norms == 0))))
    return worst

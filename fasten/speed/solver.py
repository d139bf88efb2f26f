"""`solve_path` against adelie, on the same scores, λ values and objective, at the same KKT accuracy."""

import subprocess
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from fasten.paths.solve import DEFAULT_GRID, solve_path
from fasten.speed.problems import Problem
from fasten.speed.timing import Result, in_turns, stopwatch

ALPHA, TOL = 0.2, 1e-6


def against_adelie(given: Problem, python: Path | None, scratch: Path) -> Result:
    X, Y, block, c_lambdas = given.X, given.Y, given.block, DEFAULT_GRID[: given.n_lambdas]
    path = solve_path(X, Y, block, c_lambdas, ALPHA, tol=TOL)
    own, rounds = stopwatch(lambda: solve_path(X, Y, block, c_lambdas, ALPHA, tol=TOL)), 15 if len(path) < 50 else 7
    work = f"{len(path)} λ on {given.name} ({path.n_selected[-1]} active)"
    if python is None:
        return Result(work, in_turns(rounds, own)[0], note="Pass --adelie to compare")
    lambdas = c_lambdas * path.lambda_max
    ours = worst_violation(given, lambdas, map(path.coef, range(len(path))))
    problem, solution = scratch / "problem.npz", scratch / "solution.npy"
    np.savez(problem, X=X, Y=Y, block=block, alpha=ALPHA, lambdas=lambdas)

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
            if (theirs := worst_violation(given, lambdas, np.load(solution))) <= TOL:
                break
        if max(ours, theirs) > TOL:
            raise ValueError(f"The KKT violations are {ours:.1e} (ours) and {theirs:.1e} (adelie), not both ≤ {TOL}.")
        mine, other, loose = in_turns(rounds, own, lambda: float(ask(tolerance)), lambda: float(ask(1e-7)))
        loose_violation = worst_violation(given, lambdas, np.load(solution))
    note = f"At its default tolerance it takes {1000 * loose:.0f} ms, for a KKT violation of {loose_violation:.0e}"
    return Result(work, mine, f"adelie {version}", other, faster=True, note=note)


def worst_violation(problem: Problem, lambdas: np.ndarray, solutions: Iterable[np.ndarray]) -> float:
    """Over all blocks and λ, in units of λ₁, from the dense solutions alone."""
    X, Y, worst = problem.X, problem.Y, 0.0
    for total, solution in zip(lambdas, solutions, strict=True):
        blocks = solution.reshape(-1, problem.block * Y.shape[1])
        gradient, norms = (X.T @ (X @ solution - Y)).reshape(blocks.shape), np.linalg.norm(blocks, axis=1)
        pull = total * (ALPHA / np.where(norms > 0, norms, 1) + 1 - ALPHA)
        distance = np.linalg.norm(gradient + pull[:, None] * blocks, axis=1) / (ALPHA * total)
        worst = max(worst, float(np.max(distance - (norms == 0))))
    return worst

"""`solve_path` against adelie, on the same scores, λ values and objective, at the same KKT accuracy."""

import subprocess
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from fasten.paths.solve import DEFAULT_GRID, solve_path
from fasten.speed.problems import Problem
from fasten.speed.timing import Result, in_turns, stopwatch

ALPHA, TOL = 0.2, 1e-6
ADELIE_DEFAULT = 1e-7


def against_adelie(given: Problem, python: Path | None, scratch: Path) -> Iterator[Result]:
    """At our default accuracy, and at adelie's. The other solver gets the loosest tolerance that reaches it."""
    X, Y, block, c_lambdas = given.X, given.Y, given.block, DEFAULT_GRID[: given.n_lambdas]
    solve = partial(solve_path, X, Y, block, c_lambdas, ALPHA)
    path = solve(tol=TOL)
    own, rounds = stopwatch(lambda: solve(tol=TOL)), 15 if len(path) < 50 else 7
    work = f"{len(path)} λ on {given.name} ({path.n_selected[-1]} active)"
    if python is None:
        yield Result(work, in_turns(rounds, own)[0], note="Pass --adelie to compare")
        return
    lambdas = c_lambdas * path.lambda_max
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

        def their_violation(tolerance: float) -> float:
            ask(tolerance)
            return worst_violation(given, lambdas, np.load(solution))

        def our_violation(tol: float) -> float:
            return worst_violation(given, lambdas, map(solve(tol=tol).coef, range(len(path))))

        name, rough = f"adelie {ask(None)}", their_violation(ADELIE_DEFAULT)
        strict, _ = _loosest(ADELIE_DEFAULT / 10.0 ** np.arange(16), their_violation, TOL)
        _loosest([TOL], our_violation, TOL)
        # We aim at half of `tol`, and adelie's tolerance is on another scale.
        loose, reached = _loosest(min(2 * rough, 0.5) / 2.0 ** np.arange(3), our_violation, rough)
        timed = own, lambda: float(ask(strict)), stopwatch(lambda: solve(tol=loose)), lambda: float(ask(ADELIE_DEFAULT))
        mine, other, mine_loose, other_loose = in_turns(rounds, *timed)
    yield Result(work, mine, name, other, faster=True, note=f"KKT violations of at most {TOL:.0e}")
    note = f"KKT violations of {reached:.2g} (ours) and {rough:.2g}"
    yield Result("The same at adelie's default accuracy", mine_loose, name, other_loose, faster=True, note=note)


def _loosest(tolerances: Iterable[float], violation: Callable[[float], float], most: float) -> tuple[float, float]:
    """The first tolerance whose violation is at most `most`, and that violation."""
    for tolerance in tolerances:
        if (reached := violation(tolerance)) <= most:
            return tolerance, reached
    raise ValueError(f"A solver's KKT violation is {reached:.1e} at its finest tolerance, and not at most {most:.1e}.")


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

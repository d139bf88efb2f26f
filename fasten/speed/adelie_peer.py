"""Time adelie on request. It needs numpy < 2, so this runs in its own environment and imports nothing of ours.

Its input is the names of the problem's and the solutions' files, a line each, and then a line for each tolerance.
 The answer is the seconds taken; the solutions go to a file.
"""

import sys
import time

import adelie
import numpy as np


def main(problem_file: str, solution_file: str) -> None:
    problem = np.load(problem_file)
    X, Y, block = np.asfortranarray(problem["X"]), problem["Y"], int(problem["block"])  # Its preferred layout.
    groups = np.arange(0, X.shape[1], block)
    # adelie averages the loss over all n·K entries of Y.
    lambdas, alpha = problem["lambdas"] / Y.size, float(problem["alpha"])
    print(adelie.__version__, flush=True)
    for line in sys.stdin:
        started = time.perf_counter()
        state = adelie.grpnet(
            X,
            adelie.glm.multigaussian(Y),
            groups=groups,
            alpha=alpha,
            penalty=np.ones(len(groups)),
            lmda_path=lambdas,
            intercept=False,
            early_exit=False,
            tol=float(line),
            n_threads=1,
            progress_bar=False,
        )
        seconds = time.perf_counter() - started
        np.save(solution_file, state.betas.toarray().reshape(-1, X.shape[1], Y.shape[1]))
        print(seconds, flush=True)


if __name__ == "__main__":
    main(input(), input())

"""skglm's group lasso on standardised FPC scores. The extended BIC picks a support, and least squares refits it.

Cross-validation chooses the numbers of components, unless `n_components` gives them.
"""

# | title: Group lasso
# | requires: skglm
# | read_only: true
# | seconds: 60
# | memory: 3

from functools import partial

import numpy as np
from scipy import sparse
from skglm import GroupLasso

from competitors import Data, Fit
from competitors._scores import ScoreProblem, reported_refit, tuned_problem
from competitors._tuning import Components, column_sizes

ROUGH_N_LAMBDAS = 10  # At most, while numbers of components are compared.


def fit(
    data: Data, seed: int, n_components: Components | None = None, n_lambdas: int = 30, max_selected: int = 50
) -> Fit:
    select = partial(_select, n_lambdas=min(n_lambdas, ROUGH_N_LAMBDAS), max_selected=max_selected)
    problem = tuned_problem(data, seed, n_components, select)
    return reported_refit(problem, _select(problem, n_lambdas, max_selected), max_selected)


def _select(problem: ScoreProblem, n_lambdas: int, max_selected: int) -> np.ndarray:
    (n, p, L), K = problem.X.shape, problem.Y.shape[1]
    X = (problem.X / column_sizes(problem.X)).reshape(n, -1)
    # skglm takes one response, so the K of them are stacked, and a feature is a group of L·K columns.
    design = sparse.kron(sparse.csc_matrix(X), sparse.identity(K), format="csc")
    target = problem.Y.ravel()
    largest = np.linalg.norm((design.T @ target).reshape(p, -1), axis=1).max() / len(target)
    model = GroupLasso(groups=L * K, fit_intercept=False, warm_start=True)
    supports = [np.empty(0, dtype=int)]
    for penalty in largest * np.geomspace(1, 0.01, n_lambdas)[1:]:
        support = np.flatnonzero(model.set_params(alpha=penalty).fit(design, target).coef_.reshape(p, -1).any(axis=1))
        if len(support) > min(max_selected, problem.most_selected):
            break
        supports.append(support)
    return min(supports, key=problem.extended_bic)

"""skglm's group lasso on FPC scores. The extended BIC picks a support on its path, for least squares to refit."""

# | title: Group lasso
# | requires: skglm
# | read_only: true
# | seconds: 3
# | memory: 1

import numpy as np
from scipy import sparse
from skglm import GroupLasso

from competitors import Data, Fit
from competitors._scores import ScoreProblem


def fit(data: Data, seed: int, n_components: int = 3, n_lambdas: int = 30, max_selected: int = 50) -> Fit:
    problem = ScoreProblem(data, n_components)
    (n, p, L), K = problem.X.shape, problem.Y.shape[1]
    # skglm takes one response, so the K of them are stacked, and a feature is a group of L·K columns.
    design = sparse.kron(sparse.csc_matrix(problem.X.reshape(n, -1)), sparse.identity(K), format="csc")
    target = problem.Y.ravel()
    largest = np.linalg.norm((design.T @ target).reshape(p, -1), axis=1).max() / len(target)
    model = GroupLasso(groups=L * K, fit_intercept=False, warm_start=True)
    supports = [np.empty(0, dtype=int)]
    for penalty in largest * np.geomspace(1, 0.01, n_lambdas)[1:]:
        support = np.flatnonzero(model.set_params(alpha=penalty).fit(design, target).coef_.reshape(p, -1).any(axis=1))
        if len(support) > max_selected:
            break
        supports.append(support)
    return problem.refit(min(supports, key=problem.extended_bic))

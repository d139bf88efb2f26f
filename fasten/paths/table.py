"""The paths of a fit as one data frame."""

import numpy as np
import pandas as pd

from fasten.paths.criteria import ScoredPath


def path_table(stages: list[tuple[str, tuple[int, int], ScoredPath]], final: ScoredPath) -> pd.DataFrame:
    """`path_`: a row for each λ of each (stage, (K, L), path)."""
    parts = [
        {
            "stage": np.full(len(scored.path), stage),
            "K": np.full(len(scored.path), K),
            "L": np.full(len(scored.path), L),
            "c_lambda": scored.path.c_lambdas,
            "lambda1": scored.path.lambda1,
            "n_selected": scored.path.n_selected,
            "criterion": scored.criterion,
            "chosen": (np.arange(len(scored.path)) == scored.best) & (scored is final),
            "converged": scored.converged,
            "kkt_violation": scored.path.kkt_violation,
            "n_iter": scored.path.n_iter,
        }
        for stage, (K, L), scored in stages
    ]
    return pd.DataFrame({column: np.concatenate([part[column] for part in parts]) for column in parts[0]})

"""Print the table of docs/responses.md on false features and credible sets. It takes a few minutes."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from fasten import FAStENPlus, FAStENPlusClassifier, FitWarning
from fasten.bench import Dataset
from fasten.bench.plugins.designs import find_design, make_data

SEED, REPLICATES, VISITS = 314159, 15, 4
KINDS: dict[str, dict[str, Any]] = {
    "Two classes": {"family": "binomial"},
    "Rare cases": {"family": "binomial", "shift": -4},
    "Four classes": {"family": "multinomial"},
    "Poisson counts": {"family": "count", "shift": -0.5},
    "Overdispersed counts": {"family": "count", "dispersion": 1},
    "Survival": {"family": "cox"},
}


def draw(replicate: int, **parameters: Any) -> Dataset:
    return make_data(find_design("outcomes").scenario(parameters), replicate, SEED)


def fit(family: str, X: np.ndarray, Y: np.ndarray, **per_row: Any) -> FAStENPlus | FAStENPlusClassifier:
    model = FAStENPlusClassifier() if family.endswith("nomial") else FAStENPlus(family=family)
    return model.fit(X, Y, **per_row)


def measured(replicate: int, family: str, **parameters: Any) -> dict[str, float]:
    clear, alike = (draw(replicate, family=family, correlation=one, **parameters) for one in (0, 0.97))
    idle = draw(replicate, family=family, p0=0, **parameters | ({"shift": -2.3} if parameters == {"shift": -4} else {}))
    assert clear.support is not None and alike.support is not None
    selected, sets = fit(family, clear.X, clear.Y).selected_, fit(family, alike.X, alike.Y).credible_sets()

    # A subject's visits have much of their features in common, and each repeats the first response half of the time.
    rng, rows = np.random.default_rng([SEED, replicate]), np.arange(len(idle.X))
    first = rows // VISITS * VISITS
    X, Y = 0.85 * idle.X[first] + 0.53 * idle.X[rows[::-1]], idle.Y[np.where(rng.random(len(rows)) < 0.5, first, rows)]
    return {
        "missed": len(np.setdiff1d(clear.support, selected)),
        "false": len(np.setdiff1d(selected, clear.support)),
        "no signal": len(fit(family, idle.X, idle.Y).selected_),
        "visits": len(fit(family, X, Y, groups=first).selected_),
        "weights": len(fit(family, idle.X, idle.Y, sample_weight=rng.lognormal(size=len(rows))).selected_),
        "sets": len(sets),
        "true sets": sum(np.isin(found, alike.support).any() for found in sets),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", FitWarning)
    for name, kind in KINDS.items():
        table = pd.DataFrame([measured(replicate, **kind) for replicate in range(REPLICATES)])
        means = " | ".join(f"{mean:.2f}" for mean in table.iloc[:, :5].mean())
        print(f"| {name} | {means} | {table['true sets'].sum()} of {table['sets'].sum()} |", flush=True)

"""Print the tables of docs/plus-results.md on credible sets, inclusion and noise. It takes a few minutes."""

import warnings

import numpy as np
import pandas as pd

from fasten import FAStENPlus, FitWarning, selection_frequencies
from fasten.bench import Dataset
from fasten.bench.plugins.designs import find_design, make_data, paper_data

SEED, N, P = 314159, 200, 300
BINS = [0, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 1]


def draw(replicate: int, n: int = N, **parameters: float) -> Dataset:
    return paper_data(replicate, seed=SEED, n=n, p=P, snr=1, regime="easy", **parameters)


def sets_and_inclusion() -> None:
    print(
        "| Correlation | Sets | Hold a true feature | Median size | True features in a set | Selected that are true |"
    )
    features = []
    for correlation in (0, 0.9, 0.95, 0.97, 0.99):
        holds, sizes, covered, right = [], [], [], []
        for replicate in range(40):
            data = draw(replicate, p0=5, correlation=correlation)
            assert data.support is not None
            model, is_true = FAStENPlus().fit(data.X, data.Y), np.isin(range(P), data.support)
            sets = model.credible_sets()
            holds += [is_true[found].any() for found in sets]
            sizes += [len(found) for found in sets]
            covered += [any(j in found for found in sets) for j in data.support]
            right += list(is_true[model.selected_])
            features.append(pd.DataFrame({"inclusion": model.inclusion_, "true": is_true}))
        shares = f"{np.mean(holds):.0%} | {np.median(sizes):g} | {np.mean(covered):.0%} | {np.mean(right):.0%}"
        print(f"| {correlation} | {len(sizes)} | {shares} |", flush=True)
    table = pd.concat(features)
    bins = table.groupby(pd.cut(table["inclusion"], BINS, include_lowest=True), observed=True)
    print(bins.agg(features=("true", "size"), mean_inclusion=("inclusion", "mean"), true=("true", "mean")).round(4))


def hidden_factors() -> None:
    for scalar in (False, True):
        scenario, holds = find_design("dependent").scenario({"kind": "batch", "p": 150, "scalar": scalar}), []
        for data in (make_data(scenario, replicate, SEED) for replicate in range(10)):
            assert data.support is not None
            holds += [np.isin(found, data.support).any() for found in FAStENPlus().fit(data.X, data.Y).credible_sets()]
        print(f"Sets that hold a true feature under hidden factors, scalar={scalar}: {sum(holds)} of {len(holds)}")


def unequal_visits() -> None:
    """No signal. Subjects have 4.5 rows on average, which share 80% of the variance of X and Y."""
    found = []
    for replicate in range(40):
        visits = np.random.default_rng([SEED, replicate]).geometric(0.22, N)
        data, groups = draw(replicate, n=2 * N, p0=0), np.repeat(np.arange(N), visits)[:N]
        X, Y = (np.sqrt(0.2) * values[:N] + np.sqrt(0.8) * values[N + groups] for values in (data.X, data.Y))
        found.append(len(FAStENPlus().fit(X, Y, groups=groups).selected_))
    print(f"Features found in noise with unequal visits: {np.mean(found):.2f}", flush=True)


def stability() -> None:
    for scheme in ("subsample", "bootstrap"):
        stable = []
        for data in (draw(replicate, p0=0) for replicate in range(10)):
            frequencies = selection_frequencies(FAStENPlus(), data.X, data.Y, scheme=scheme, n_bootstrap=20)
            stable.append(np.sum(frequencies >= 0.3))
        print(f"Noise features at a frequency of 0.3 or more, by {scheme}: {np.mean(stable):.2f}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", FitWarning)
    sets_and_inclusion()
    hidden_factors()
    unequal_visits()
    stability()

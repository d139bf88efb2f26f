"""How many replicates are needed, and studies that go on until they have them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fasten.bench import load_results
from fasten.bench.model.precision import next_round, replicates_needed
from fasten.bench.study.load import load_study
from tests.helpers import TINY, bench, fasten, plan_of, write

# Each has its true standard deviation.
DRAWS = {
    "normal": (lambda rng, n: rng.normal(0.3, 0.1, n), 0.1),
    "rare discoveries": (lambda rng, n: 0.5 * rng.binomial(1, 0.1, n), 0.15),
    "hits": (lambda rng, n: rng.binomial(1, 0.95, n).astype(float), np.sqrt(0.95 * 0.05)),
    "skewed": (lambda rng, n: rng.exponential(0.1, n), 0.1),
}


def test_a_pilot_without_a_false_discovery_is_not_told_that_it_suffices():
    assert replicates_needed(np.zeros(3), 0.01, 3).likely >= 225


@pytest.mark.parametrize("name", DRAWS)
def test_a_study_seldom_stops_by_luck_and_wastes_little(name):
    (draw, sd), rng, stops = DRAWS[name], np.random.default_rng(0), []
    for _ in range(300):
        values, n = draw(rng, 5000), 3
        while (wanted := next_round(n, replicates_needed(values[:n], 0.01, n))) > n:
            n = wanted
        stops.append(n)
    errors = sd / np.sqrt(stops) / 0.01
    assert np.mean(errors > 1.25) <= 0.05
    assert 0.75 < np.median(errors) < 1


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("max_replicates: 5", "needs `mc_error`"),
        ("max_replicates: 5\nmc_error: {fdx: 0.1}", "Did you mean 'fdr'"),
    ],
)
def test_a_precision_must_be_stated(keys, message, folder):
    with pytest.raises(ValueError, match=message):
        load_study(write("s.yaml", f"{TINY}methods: [oracle]\n{keys}"))


DESIGN = """
import numpy as np
from fasten.bench import Dataset
def simulate(rng, sd):
    X, Y = rng.normal(size=(8, 3)), sd * rng.normal(size=(8, 2))
    return Dataset(X[:4], Y[:4], X[4:], Y[4:])
"""
METHOD = """
#| warm_up: false
from fasten.bench import Fit
def fit(data, seed):
    with open("calls", "a") as calls:
        calls.write("x")
    return Fit([0], info={"first": data.Y[0, 0]})
"""


@pytest.mark.slow
def test_each_scenario_goes_on_until_it_has_the_precision_or_says_that_it_has_not(folder):
    write("simulations/noisy.py", DESIGN)
    write("competitors/m.py", METHOD)
    study = "scenarios: [{design: noisy, sd: [0.01, 0.3, 50]}]\nmethods: [m]\nfigures: []\n"
    write("s.yaml", study + "replicates: 4\nmax_replicates: 40\nmetrics: [{name: info_first, mc_error: 0.1}]")
    assert "this round has 4 replicates" in fasten("bench", "-n", "--config", "study=s.yaml")
    said = " ".join(bench("study=s.yaml").split())
    results = load_results("results/s")
    easy, middling, hopeless = results.replicates.query("metric == 'info_first'").itertuples()
    assert (easy.n, hopeless.n) == (4, 40) and 4 < middling.n < 40 and middling.se <= 0.1
    assert (easy.reached, middling.reached, hopeless.reached) == (True, True, False)
    assert "is not reached in sd=50. See replicates.csv; max_replicates is 40" in said
    assert len(Path("calls").read_text()) == len(results.runs)
    assert all(job.finished for job in plan_of().jobs.values())

    fasten("bench", "--cores", 2, "--forceall", "--config", "study=s.yaml")
    assert len(Path("calls").read_text()) == 2 * len(results.runs)
    pd.testing.assert_series_equal(load_results("results/s").runs["info_first"], results.runs["info_first"])

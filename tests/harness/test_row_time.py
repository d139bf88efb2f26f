"""The rows' times get from designs and users' files to methods, metrics and folds."""

import numpy as np
import pandas as pd
import pytest

from competitors import fasten, fasten_plus, ridge
from competitors._tuning import subject_splits
from fasten import FitWarning
from fasten.bench import Data, Dataset, Streams, load_results
from fasten.bench.model.dataset import DesignError, checked_dataset
from fasten.paths.blocks import time_blocks
from simulations import dependent
from tests.helpers import need, run_and_report, write

R_DESIGN = """
simulate <- function(series) {
  X <- matrix(rnorm(120), 40); Y <- matrix(rnorm(160), 40)
  list(X = X[1:30, ], Y = Y[1:30, ], X_test = X[31:40, ], Y_test = Y[31:40, ],
       groups = if (series > 1) rep_len(1:series, 30), row_time = as.Date("1970-01-01") + (7 * 1:30) %% 11)
}
"""
R_METHOD = """
#| warm_up: false
fit <- function(data) list(selected = 1, info = list(folds = paste(c("f", subject_folds(data, 4)), collapse = " ")))
"""
METHOD = """
#| warm_up: false
from fasten.bench import Fit
def fit(data, seed):
    return Fit([0], info={"total": -1 if data.row_time is None else data.row_time.sum()})
"""


def test_times_are_checked():
    def checked(row_time):
        return checked_dataset(Dataset(*[np.eye(3)] * 4, row_time=row_time)).row_time

    dates = np.array(["2024-03-01", "2024-02-28", "2024-02-28T12"], "datetime64[h]")
    assert checked(dates).tolist() == [2, 0, 0.5]
    dates[1] = "NaT"
    for bad, message in ([1, 2], "each of the 3"), (dates, "NaN"), ([1, 1, 1], "the same"), (list("abc"), "numbers"):
        with pytest.raises(DesignError, match=f"row_time.*{message}"):
            checked(bad)


@pytest.mark.slow
def test_times_reach_methods_and_metrics_in_both_languages(folder):
    need("glmnet")
    write("simulations/d.R", R_DESIGN)
    write("competitors/in_r.R", R_METHOD)
    write("competitors/m.py", METHOD)
    write("metrics/latest.R", "score <- function(data, answer) max(data$row_time)")
    study = "replicates: 1\nscenarios: [{design: d, series: [1, 3, 5]}]\nmethods: [m, in_r]\nmetrics: [latest]"
    write("s.yaml", f"{study}\nfigures: []")
    run_and_report(page=False)
    runs, times = load_results("results/s").runs.set_index(["method", "series"]), 7 * np.arange(1, 31) % 11
    assert runs["latest"].tolist() == [10] * 6 and runs.loc["m", "info_total"].tolist() == [times.sum()] * 3
    folds = {series: np.array(text.split()[1:], int) - 1 for series, text in runs.loc["in_r", "info_folds"].items()}
    assert folds[1].tolist() == folds[3].tolist() == time_blocks(4, None, times).tolist()
    assert not np.ptp(folds[5].reshape(6, 5), axis=0).any()


def test_a_users_rows_are_held_out_in_blocks_of_time(folder):
    rng = np.random.default_rng(0)
    dates = pd.date_range("2024-01-01", periods=24, name="date")[(order := rng.permutation(24))]
    pd.DataFrame(rng.normal(size=(24, 6)), dates).to_csv("y.csv")
    pd.DataFrame({"number": order + 0.5, "dose": rng.normal(size=24)}, dates).to_csv("x.csv")
    write("competitors/m.py", METHOD)
    entry = "{name: daily, files: '[xy].csv', response: y, row_time: date, folds: 3}"
    write("s.yaml", f"replicates: 3\ndatasets: [{entry}]\nmethods: [m]\nfigures: []")
    run_and_report(page=False)
    results = load_results("results/s")
    for block in range(3):
        data = results.dataset("daily", block + 1)
        assert sorted(data.X_test[:, 0] - 0.5) == list(range(8 * block, 8 * block + 8))
        np.testing.assert_array_equal(data.row_time, data.X[:, 0] - 0.5)
        assert results.runs["info_total"][block] == data.row_time.sum()


def test_the_built_in_methods_use_the_times():
    drawn = dependent.simulate(Streams(3, "test", 1), "days", n=100, p=10, p0=0, rho=0.9)
    plain, timed = (Data(drawn.X, drawn.Y, dependent.GRID, dependent.GRID, row_time=t) for t in (None, drawn.row_time))
    assert sorted(test.tolist() for _, test in subject_splits(timed, 0)) == np.arange(100).reshape(5, 20).tolist()
    errors = [np.mean((ridge.fit(data, 0).predict(drawn.X_test) - drawn.Y_test) ** 2) for data in (plain, timed)]
    assert errors[1] < 0.9 * errors[0]
    assert not len(fasten_plus.fit(timed, 0).selected) and len(fasten_plus.fit(plain, 0).selected)
    with pytest.warns(FitWarning, match="gcv cannot use row_time"):
        fasten.fit(timed, 0)

"""What the tables say of the data sets themselves: names of features, failures, and replicates that are not new."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fasten.bench import Dataset, load_results
from fasten.bench.model.dataset import checked_dataset
from fasten.bench.model.fingerprint import summary_of
from fasten.bench.store.runs import runs_table
from tests.harness.made_up import as_row, row
from tests.helpers import need_programs, run_and_report, write

PYTHON = """
import numpy as np
from fasten.bench import Dataset
def simulate(rng, how="fresh"):
    assert how != "broken", "no data today"
    own = rng if how in ("fresh", "named") else np.random.default_rng(1)
    X, Y = own.normal(size=(40, 3)), own.normal(size=(40, 4))
    order = rng.permutation(40) if how == "split" else np.arange(40)
    names = ["age", "=dose", "β, 2"] if how == "named" else None
    return Dataset(X[order[:30]], Y[order[:30]], X[order[30:]], Y[order[30:]], support=[1], feature_names=names)
"""
R = """
simulate <- function(named) {
  X <- matrix(rnorm(120), 40); Y <- matrix(rnorm(160), 40)
  list(X = X[1:30, ], Y = Y[1:30, ], X_test = X[31:40, ], Y_test = Y[31:40, ], support = 2,
       feature_names = if (named) factor(c("z", "line\\nbreak", "\\u00e9")))
}
"""
METHOD = """
#| warm_up: false
from fasten.bench import Fit
def fit(data, seed):
    return Fit([1, 2] if data.X[0, 0] > 0 else [1])
"""


def run(scenarios):
    write("competitors/m.py", METHOD)
    write("s.yaml", f"replicates: 4\nscenarios: [{scenarios}]\nmethods: [m, {{name: m, label: k}}]\nfigures: []")
    return " ".join(run_and_report().split()), load_results("results/s")


def test_selections_failures_and_replicates_that_are_not_new(folder):
    write("simulations/d.py", PYTHON)
    said, results = run("{design: d, how: [fresh, named, stuck, split, broken]}")
    table = results.selections.query("method == 'm'").set_index("scenario")
    third = np.mean([results.dataset({"how": "named"}, number).X[0, 0] > 0 for number in range(1, 5)])
    assert table.loc["design=d,how=named", ["feature", "frequency", "n", "active"]].to_numpy().tolist() == [
        ["age", 0, 4, 0],
        ["=dose", 1, 4, 1],
        ["β, 2", third, 4, 0],
    ]
    assert table.loc["design=d", "feature"].tolist() == results.feature_names("design=d") == ["0", "1", "2"]
    assert "'=dose" in pd.read_csv("results/s/tables/selections.csv")["feature"].tolist()

    for text in (said, Path("results/s/tables/comparison.tex").read_text(), Path("results/s/report.html").read_text()):
        assert "identical data in how=stuck, so" in text and "share rows in how=split, as" in text
        assert "The design d failed on 4 data sets, in how=broken" in text and "failed or timed out" not in text
    assert "failed: the design d on design=d,how=broken, replicate 1 and 3 more" in said
    assert results.summary[["n_failed", "n_design_failed"]].sum().tolist() == [0, 8]


def test_a_design_in_r_names_its_features_or_counts_them_from_one(folder):
    need_programs("Rscript")
    write("simulations/d.R", R)
    table = run("{design: d, named: [true, false]}")[1].selections.query("method == 'm'")
    assert table["feature"].tolist() == ["z", "line\nbreak", "é", "1", "2", "3"]
    assert table.loc[table["active"] == 1, "feature"].tolist() == ["line\nbreak", "2"]


@pytest.mark.parametrize(
    ("names", "message"), [("abc", "shape"), (["a"], "expected 3"), (list("aba"), "'a' more than")]
)
def test_feature_names_are_checked(names, message):
    X, Y = np.ones((4, 3)), np.ones((4, 2))
    with pytest.raises(ValueError, match=message):
        checked_dataset(Dataset(X, Y, X, Y, feature_names=names))


@pytest.mark.parametrize("draw", [lambda rng: rng.normal(size=60), lambda rng: rng.poisson(2, 60) / 2])
@pytest.mark.parametrize("is_split", [False, True])
def test_fixed_features_share_rows_only_with_fixed_responses(draw, is_split):
    rng = np.random.default_rng(0)
    X, table, results = rng.normal(size=(60, 4, 30)), draw(rng), []
    for replicate in range(5):
        Y, (train, test) = table if is_split else draw(rng), np.split(rng.permutation(60), [50])
        data = summary_of(Dataset(X[train], Y[train], X[test], Y[test]))
        results.append(replace(as_row(row("m", replicate)), data=data))
    assert runs_table(results)["shares_rows"].tolist() == [is_split] * 5

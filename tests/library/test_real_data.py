"""Held-out R² on public data that may not be redistributed here. docs/contributing.md says how to supply them."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fasten import FAStEN, FAStENPlus

FOLDER = os.environ.get("FASTEN_REAL_DATA")
pytestmark = pytest.mark.skipif(not FOLDER, reason="FASTEN_REAL_DATA is not set")


def held_out(Estimator, X, Y):
    test = np.arange(len(Y)) % 4 == 3
    model = Estimator().fit(X[~test], Y[~test])
    return 1 - np.sum((Y[test] - model.predict(X[test])) ** 2) / np.sum((Y[test] - Y[~test].mean(axis=0)) ** 2), model


@pytest.mark.parametrize(
    ("name", "response", "paper", "plus"), [("ocean", "salinity", 0.970, 0.987), ("air", "NO2", 0.854, 0.916)]
)
def test_held_out_r2_with_and_without_decoys(name, response, paper, plus):
    tables = {path.stem: pd.read_csv(path, index_col=0).to_numpy() for path in sorted(Path(FOLDER, name).glob("*.csv"))}
    Y, X = tables.pop(response), np.stack(list(tables.values()), axis=1)
    assert held_out(FAStEN, X, Y)[0] == pytest.approx(paper, abs=0.002)
    plain = held_out(FAStENPlus, X, Y)[0]
    assert plain >= plus

    rng, p = np.random.default_rng(0), X.shape[1]
    decoys = np.stack([rng.permutation(X[:, j % p]) for j in range(500)], axis=1)
    crowded, model = held_out(FAStENPlus, np.concatenate([X, decoys], axis=1), Y)
    assert np.count_nonzero(model.selected_ >= p) <= 1
    assert crowded >= plain - 0.01

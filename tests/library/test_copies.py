"""The order of the columns is no evidence: copies of a feature are equally stable."""

import numpy as np
import pytest

from fasten import FAStEN, FAStENPlus, Features, selection_frequencies
from fasten.analysis.copies import copies_of


@pytest.fixture
def walks():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(80, 8, 12)).cumsum(axis=2)
    return X, X[:, 5] + rng.normal(size=(80, 12))


@pytest.mark.parametrize("estimator", [FAStEN(3), FAStENPlus()], ids=["paper", "plus"])
def test_copies_share_their_selections(estimator, walks):
    X, Y = walks
    X[:, 1], X[:, 7] = X[:, 5], np.arange(12) - 3 * X[:, 5]
    frequencies = selection_frequencies(estimator, X, Y, n_bootstrap=4)
    assert frequencies[1] == frequencies[5] == frequencies[7] >= 1 / 3
    assert frequencies.sum() == pytest.approx(frequencies.attrs["mean_selected"])


def test_a_kept_feature_does_not_share(walks):
    X, Y = walks
    X[:, 1] = X[:, 2] = X[:, 3]
    frequencies = selection_frequencies(FAStENPlus(keep=[3]), X, Y, n_bootstrap=2)
    assert frequencies[[1, 2, 3]].tolist() == [0, 0, 1]


def test_what_counts_as_a_copy(walks):
    curve, other = walks[0][:, 0], walks[0][:, 1]
    nearly, rare = curve.copy(), np.eye(80)
    nearly[1, 3] += 0.1
    variables = {
        "curve": curve,
        "single precision": (7 + 0.1 * curve).astype(np.float32),
        "but for one value": nearly,
        "close": curve + 0.001 * other,
        "on other points": curve,
        "rare": rare[1],
        "its opposite": 1 - rare[1],
        "another rare one": rare[2],
        "constant": np.full(80, 0.1),
    }
    features, chosen = Features(variables, {"on other points": np.arange(12) ** 2}), np.array([0, 5])
    assert [found.tolist() for found in copies_of(features, chosen)] == [[0, 1], [5, 6]]
    assert copies_of(features[2:], chosen)[0].tolist() == [0, 1, 2]

"""Real data that come with scikit-learn: Alpaydin and Kaynak's handwritten digits, from the UCI repository.

Each line of an image is a curve of eight points. The middle line is predicted from the other seven.
"""

import numpy as np
from sklearn.datasets import load_digits
from sklearn.linear_model import RidgeCV

from fasten import FAStENPlus

IMAGES = load_digits().images[:600]
X, Y = np.delete(IMAGES, 4, axis=1), IMAGES[:, 4]
TEST = np.arange(len(Y)) % 4 == 3


def held_out_r2(model, X):
    predicted = model.fit(X[~TEST], Y[~TEST]).predict(X[TEST])
    return 1 - np.sum((Y[TEST] - predicted) ** 2) / np.sum((Y[TEST] - Y[~TEST].mean(axis=0)) ** 2)


def test_among_decoys_it_predicts_as_well_as_ridge_on_the_real_lines():
    rng = np.random.default_rng(0)
    decoys = np.stack([rng.permutation(X[:, j % 7]) for j in range(500)], axis=1)
    model = FAStENPlus()
    ridge = held_out_r2(RidgeCV(np.geomspace(1, 1e5, 20)), X.reshape(len(X), -1))
    assert held_out_r2(model, np.concatenate([X, decoys], axis=1)) >= ridge - 0.02
    assert {3, 4} <= set(model.selected_), "the lines above and below"
    assert np.count_nonzero(model.selected_ >= 7) <= 1

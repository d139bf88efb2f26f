"""What holds for both estimators."""

import pickle
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from fasten import FAStEN, FAStENPlus, Features
from fasten.bench import Answer
from fasten.bench.model.scoring import score
from fasten.bench.model.sources import MODELS
from fasten.bench.plugins.designs import paper_data

pytestmark = pytest.mark.parametrize("Estimator", [FAStEN, FAStENPlus])
GRID = np.linspace(0, 1, 100)


def close(a, b, share):
    return np.linalg.norm(np.subtract(a, b)) <= share * np.linalg.norm(b)


@pytest.mark.parametrize("basis", ["supervised", "unsupervised"])
@pytest.mark.parametrize("kind", MODELS)
def test_recovers_the_truth_in_each_model(Estimator, kind, basis):
    data = paper_data(n=300, p=20, p0=3, snr=50, regime="easy", model=kind)
    model = Estimator(basis=basis).fit(data.X, data.Y)
    metrics = score(data, Answer(model.selected_, model.coef_, model.predict(data.X_test)))
    assert model.coef_.shape == (len(model.selected_), *data.coef.shape[1:])
    assert np.shape(model.intercept_) == data.Y.shape[1:]
    assert metrics["false_negatives"] == 0
    assert metrics["mse_coef"] < 0.25
    assert metrics["r2_test"] > 0.95


def test_predictions_are_the_integral_in_the_users_units(Estimator, data):
    s, t = 5 + 30 * GRID**1.5, np.geomspace(1, 9, 50)
    model = Estimator().fit(7 + data.X, 3 * data.Y[:, ::2] - 4, s, t)
    integrals = np.trapezoid((7 + data.X_test)[:, model.selected_, :, None] * model.coef_, s, axis=2)
    np.testing.assert_allclose(model.predict(7 + data.X_test), model.intercept_ + integrals.sum(axis=1), atol=1e-9)


def test_units_and_offsets_change_nothing(Estimator, data):
    scales = np.geomspace(1e-5, 1e5, 30)[:, None]
    plain = Estimator().fit(data.X, data.Y)
    moved = Estimator().fit((data.X + 1e7) * scales, 1e3 * data.Y + 1e9, 2000 + 24 * GRID, 1e-3 * GRID)
    assert moved.selected_.tolist() == plain.selected_.tolist()
    assert close(moved.coef_ * scales[plain.selected_, :, None] * 24 / 1e3, plain.coef_, 1e-5)
    assert close(moved.predict((data.X_test + 1e7) * scales) - 1e9, 1e3 * plain.predict(data.X_test), 1e-5)


def test_an_uneven_grid_gives_the_same_surfaces(Estimator, data):
    kept = np.r_[0:40, 42:100:3]
    plain, uneven = (
        Estimator().fit(data.X, data.Y),
        Estimator().fit(data.X[..., kept], data.Y[:, kept], GRID[kept], GRID[kept]),
    )
    assert uneven.selected_.tolist() == plain.selected_.tolist()
    assert close(uneven.coef_, plain.coef_[:, kept][..., kept], 0.02)


def test_constant_features_and_stretches_contribute_nothing(Estimator, data):
    X, Y = np.concatenate([data.X, np.full((150, 1, 100), 0.1)], axis=1), data.Y.copy()
    X[:, :, :5], Y[:, -5:] = 0.3, 2.0
    model = Estimator().fit(X, Y)
    assert model.selected_.tolist() == data.support.tolist()
    assert not model.coef_[:, :5].any()
    np.testing.assert_allclose(model.predict(X)[:, -5:], 2.0, atol=1e-9)


@pytest.mark.parametrize("constant", ["X", "Y"])
def test_nothing_to_learn_gives_the_mean(Estimator, data, constant):
    X, Y = (np.ones_like(data.X), data.Y) if constant == "X" else (data.X, np.ones_like(data.Y))
    model = Estimator().fit(X, Y)
    assert model.coef_.shape == (0, 100, 100)
    np.testing.assert_allclose(model.predict(X[:2]), [Y.mean(axis=0)] * 2)


def test_one_feature_and_few_rows(Estimator):
    data = paper_data(n=18, p=1, p0=1, snr=100, regime="easy")
    assert Estimator().fit(data.X, data.Y).score(data.X_test, data.Y_test) > 0.8


def test_mixed_features_with_their_own_grids_and_names(Estimator, data):
    dose, (a, b, c) = np.random.default_rng(0).normal(size=150), data.support
    Y = data.Y + 0.5 * np.outer(dose, GRID)
    X = {"a": data.X[:, a], "idle": data.X[:, a][::-1, :7], "b": data.X[:, b, ::3], "dose": dose, "c": data.X[:, c]}
    model = Estimator().fit(X, Y, {"b": 10 * GRID[::3]})
    assert model.selected_names_ == ["a", "b", "dose", "c"]
    assert [coef.shape for coef in model.coef_] == [(100, 100), (34, 100), (100,), (100, 100)]
    assert close(model.coef_[2], 0.5 * GRID, 0.15)
    assert close(10 * model.coef_[1], data.coef[1, ::3], 0.3)
    by_name = {name: X[name] for name in ("dose", "c", "b", "a")}
    np.testing.assert_array_equal(model.predict(by_name), model.predict(list(X.values())))
    with pytest.raises(ValueError, match="'b' is not on the grid"):
        model.predict(Features(X, {"b": GRID[::3]}))


def test_data_frames_and_fdatagrids(Estimator, data):
    frame = pd.DataFrame(data.X[:, :, 50]).add_prefix("x")
    assert Estimator().fit(frame, data.Y).selected_names_[0] in frame
    as_fd = lambda cube: SimpleNamespace(data_matrix=cube, grid_points=(2 * GRID,))  # noqa: E731
    model = Estimator().fit(as_fd(data.X.transpose(0, 2, 1)), as_fd(data.Y[:, :, None]))
    assert close(2 * model.coef_, Estimator().fit(data.X, data.Y).coef_, 1e-6)


@pytest.mark.parametrize("layout", ["float32", "fortran", "strided", "read-only", "memory-mapped"])
def test_layouts_agree_and_are_not_copied(Estimator, layout, tmp_path):
    data = paper_data(n=120, p=1500, p0=3, snr=20, regime="easy")
    X = {"float32": data.X.astype(np.float32), "fortran": np.asfortranarray(data.X)}.get(layout, data.X.view())
    if layout == "strided":
        X = np.repeat(X, 2, axis=2)[:, :, ::2]
    elif layout == "memory-mapped":
        np.save(tmp_path / "X.npy", X)
        X = np.load(tmp_path / "X.npy", mmap_mode="r")
    X.flags.writeable = layout not in ("read-only", "memory-mapped")
    plain = Estimator().fit(data.X, data.Y)
    Estimator().fit(X[:, :5].copy(), data.Y)  # Compiles outside the trace.
    tracemalloc.start()
    model = Estimator().fit(X, data.Y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (0.5 if X.itemsize == 4 else 0.4) * X.nbytes  # The scores do not shrink with the curves' type.
    assert close(model.coef_, plain.coef_, 1e-4)


def test_threads_change_nothing(Estimator):
    data = paper_data(n=100, p=4000, p0=3, snr=20, regime="easy")
    one, two = (Estimator(n_threads=count).fit(data.X, data.Y) for count in (1, 2))
    np.testing.assert_array_equal(one.coef_, two.coef_)


@pytest.mark.parametrize("basis", ["supervised", "unsupervised"])
def test_the_length_of_a_kernels_pieces_changes_nothing(Estimator, data, basis, monkeypatch):
    whole = Estimator(basis=basis).fit(data.X, data.Y)
    monkeypatch.setattr("fasten.curves.group.LONG_PIECE_ELEMENTS", 3 * data.X[:, 0].size)
    assert close(Estimator(basis=basis).fit(data.X, data.Y).coef_, whole.coef_, 1e-6)


def test_works_with_scikit_learn(Estimator, data):
    model = clone(Estimator(alpha=0.3)).fit(data.X, data.Y)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).predict(data.X), model.predict(data.X))
    assert make_pipeline(FunctionTransformer(np.negative), Estimator()).fit(data.X, data.Y).score(data.X, data.Y) > 0.9
    mixed = Features([*data.X[:, data.support].transpose(1, 0, 2), data.X[:, 0, 0]])
    assert cross_val_score(Estimator(), mixed, data.Y, cv=3).min() > 0.9
    search = GridSearchCV(Estimator(), {"max_selected": [1, 10]}, cv=2).fit(data.X, data.Y)
    assert search.best_params_ == {"max_selected": 10}


def test_gaps_are_refused_or_filled(Estimator, data):
    X, Y = data.X.copy(), data.Y.copy()
    X[4, data.support[0], 20:30] = Y[7, 50:55] = np.nan
    with pytest.raises(ValueError, match=rf"NaN at index \[4, {data.support[0]}, 20\]"):
        Estimator().fit(X, data.Y)
    model = Estimator(gaps="smooth").fit(X, Y)
    assert close(model.predict(X), Estimator().fit(data.X, data.Y).predict(data.X), 0.01)
    assert np.isnan(X[4]).any(), "the user's array is left as it was"


def test_non_convergence_warns_and_shows_in_the_path(Estimator, data):
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        model = Estimator(max_iter=1, tol=1e-12).fit(data.X, data.Y)
    assert not model.path_["converged"].all()


def test_progress_only_when_asked(Estimator, data, capsys):
    Estimator().fit(data.X, data.Y)
    assert capsys.readouterr().err == ""
    Estimator(progress=True).fit(data.X, data.Y)
    assert "Projecting curves" in capsys.readouterr().err


def spoiled(array, value):
    array = array.copy()
    array[(2,) * array.ndim] = value
    return array


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: {"X": spoiled(d.X, np.inf)}, r"X holds infinity at index \[2, 2, 2\]"),
        (lambda d: {"Y": spoiled(d.Y, np.nan)}, r"Y holds NaN at index \[2, 2\]"),
        (lambda d: {"X": np.ma.masked_greater(d.X, 3)}, "X holds NaN"),
        (lambda d: {"X": d.X * 1e200}, "too large"),
        (lambda d: {"X": d.X.astype(complex)}, "X must hold real numbers"),
        (lambda d: {"X": d.X[:, 0, 0]}, "X must have shape"),
        (lambda d: {"Y": d.Y[1:]}, "X has 150 rows, but Y has 149"),
        (lambda d: {"X": d.X[:3], "Y": d.Y[:3]}, "too few rows"),
        (lambda d: {"grid_x": GRID[::-1]}, "grid_x must be sorted"),
        (lambda d: {"grid_y": GRID[1:]}, "grid_y has shape"),
        (lambda d: {"feature_names": ["a"]}, "feature_names must be 30"),
        (lambda d: {"groups": [1, 2]}, "groups must have one label"),
    ],
)
def test_bad_data_are_named(Estimator, data, change, message):
    with pytest.raises(ValueError, match=message):
        Estimator().fit(**{"X": data.X, "Y": data.Y} | change(data))


@pytest.mark.parametrize(
    "option",
    [{"alpha": 1.5}, {"tol": 0}, {"max_selected": 0}, {"basis": "x"}, {"n_components": 0}, {"n_components": 500},
     {"n_components": (2, 3, 4)}, {"n_components": 2.5}, {"gaps": "zero"}, {"n_threads": -1}],
)  # fmt: skip
def test_bad_options_are_named(Estimator, data, option):
    with pytest.raises(ValueError, match=next(iter(option))):
        Estimator(**option).fit(data.X, data.Y)


def test_predict_checks_its_input(Estimator, data):
    with pytest.raises(NotFittedError):
        Estimator().predict(data.X)
    model = Estimator().fit(data.X, data.Y)
    for X, message in (
        (data.X[:, 1:], "29 features"),
        (data.X[..., 1:], "99 points"),
        (np.where(np.arange(100) == 7, np.nan, data.X), "NaN"),
    ):
        with pytest.raises(ValueError, match=message):
            model.predict(X)

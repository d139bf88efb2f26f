"""pandas, masks, lists and scikit-fda give the fit that the plain arrays give."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import is_regressor
from sklearn.feature_selection import RFE
from sklearn.utils.estimator_checks import parametrize_with_checks

from fasten import (
    FAStEN,
    FAStENPlus,
    FAStENPlusClassifier,
    Features,
    FitWarning,
    fill_gaps,
    held_out_r2,
    load_model,
    save_model,
)

RNG = np.random.default_rng(0)
N, GRID = 80, np.linspace(0, 1, 20) ** 2 * 24
IDS = [f"s{row}" for row in range(N)]
X = np.einsum("ijk,kt->ijt", RNG.normal(size=(N, 4, 3)), np.cos(np.outer(range(3), GRID) / 8))
Y = X[:, 0] - X[:, 1] + 0.1 * RNG.normal(size=(N, 20))
S = RNG.normal(size=(N, 6))
y = 3 * S[:, 1] - 2 * S[:, 4] + 0.3 * RNG.normal(size=N)


def frames(columns=None):
    return {name: pd.DataFrame(X[:, j], IDS, columns) for j, name in enumerate("abcd")}


def test_rows_are_aligned_by_index():
    mixed = frames() | {"b": frames()["b"].sort_index()}
    shuffled, groups = pd.DataFrame(Y, IDS).iloc[::-1], pd.Series(np.arange(N) // 2, IDS)
    model, plain = FAStEN().fit(mixed, shuffled), FAStEN().fit(X, Y)
    np.testing.assert_allclose(model.predict(mixed), plain.predict(X))
    assert model.score(mixed, shuffled) == pytest.approx(plain.score(X, Y))
    expected = held_out_r2(FAStENPlus(), X, Y, groups=groups.to_numpy(), cv=2)
    assert held_out_r2(FAStENPlus(), mixed, shuffled, groups=groups.sort_index(), cv=2) == pytest.approx(expected)


def test_rows_that_cannot_be_aligned_are_refused():
    with pytest.raises(ValueError, match="only one of them has 's0'"):
        FAStEN().fit(frames(), pd.DataFrame(Y, ["other", *IDS[1:]]))
    with pytest.raises(ValueError, match="Y needs an index"):
        FAStEN().fit(frames() | {"b": frames()["b"].sort_index()}, Y)
    with pytest.warns(FitWarning, match="paired by order"):
        FAStEN().fit(frames(), pd.DataFrame(Y))


@pytest.mark.parametrize("labels", [range(6), [10, 20, 30, 40, 50, 60], list("abcdef")])
def test_columns_are_aligned_by_label(labels, tmp_path):
    frame = pd.DataFrame(S, columns=labels)
    save_model(FAStEN().fit(frame, y), tmp_path / "model.npz")
    model = load_model(tmp_path / "model.npz")
    np.testing.assert_allclose(model.predict(frame.iloc[:, ::-1]), model.predict(S))
    with pytest.raises(ValueError, match="lacks the selected"):
        model.predict(frame.rename(columns={frame.columns[1]: 99 if 0 in labels or 10 in labels else "z"}))


@pytest.mark.parametrize("columns", [GRID, pd.Timestamp("2020-01-01") + pd.to_timedelta(GRID, "D")])
def test_the_columns_of_curves_give_their_spacing_and_order(columns):
    model = FAStEN().fit(frames(columns), Y)
    expected = FAStEN().fit(X, Y, GRID).predict(X)
    np.testing.assert_allclose(
        model.predict({k: v.iloc[:, ::-1] for k, v in frames(columns).items()}), expected, atol=1e-6
    )
    with pytest.raises(ValueError, match="not on the grid"):
        model.predict(frames(np.arange(20) + 0.5))


@pytest.mark.parametrize("dtype", ["category", object])
def test_categories_become_indicators(dtype, tmp_path):
    site = np.arange(N) % 3
    labels = np.array([1, 2, 3] if dtype == "category" else ["x", "y", "z"])[site]
    frame = pd.DataFrame({"age": S[:, 0], "site": pd.Series(labels, dtype=dtype)})
    save_model(FAStENPlus().fit(frame, 3.0 * (site == 1) + 0.1 * S[:, 1]), tmp_path / "model.npz")
    model = load_model(tmp_path / "model.npz")
    assert model.selected_names_ == [f"site={labels[1]}"]
    assert model.predict(pd.DataFrame({"age": [0, 0], "site": labels[1:3]})) == pytest.approx([3, 0], abs=0.1)
    with pytest.raises(ValueError, match="has not seen"):
        model.predict(pd.DataFrame({"age": [0], "site": ["w"]}))


def test_every_spelling_of_a_gap():
    is_gap = np.random.default_rng(1).random(Y.shape) < 0.03
    masked = np.ma.array(np.where(is_gap, -9999, Y), mask=is_gap)
    nullable = pd.DataFrame(masked.filled(np.nan)).astype("Float64")
    expected = FAStEN(gaps="smooth").fit(X, masked.filled(np.nan)).predict(X)
    for form in (masked, list(masked), [list(row) for row in masked], nullable, nullable.to_numpy().tolist()):
        np.testing.assert_allclose(FAStEN(gaps="smooth").fit(X, form).predict(X), expected)
        with pytest.raises(ValueError, match="NaN"):
            FAStEN().fit(X, form)


def test_a_list_of_rows():
    for rows, response in ((X, Y), (S, y)):
        expected = FAStEN().fit(rows, response).predict(rows[:3])
        np.testing.assert_allclose(FAStEN().fit(list(rows), y=list(response)).predict(list(rows[:3])), expected)
    with pytest.warns(FitWarning, match="If they are rows"):
        FAStEN().fit(S, y).predict(list(S[:6]))


def test_folds_may_be_masks():
    mask = np.arange(N) < 60
    paths = [FAStEN(criterion="cv", cv=[fold]).fit(X, Y).path_ for fold in ((mask, ~mask), (range(60), range(60, N)))]
    pd.testing.assert_frame_equal(*paths)


def test_new_subjects_go_onto_the_fitted_grid(tmp_path):
    save_model(FAStEN(gaps="smooth").fit(X, Y, GRID, GRID), tmp_path / "model.npz")
    model, gappy = load_model(tmp_path / "model.npz"), X[:5].copy()
    gappy[:, :, 8:15] = np.nan
    np.testing.assert_allclose(model.predict(gappy), model.predict(X[:5]), atol=0.02)
    np.testing.assert_allclose(model.predict(gappy[:1]), model.predict(gappy)[:1])

    times = np.linspace(1, 23, 7)
    elsewhere = X[:5] @ np.linalg.pinv(np.cos(np.outer(range(3), GRID) / 8)) @ np.cos(np.outer(range(3), times) / 8)
    np.testing.assert_allclose(model.predict(Features(elsewhere, times)), model.predict(X[:5]), atol=0.03)
    with pytest.raises(ValueError, match="outside the grid"):
        model.predict(Features(elsewhere, times + 10))
    with pytest.raises(ValueError, match="gaps='smooth'"):
        model.set_params(gaps="refuse").predict(Features(elsewhere, times))


@pytest.mark.parametrize("kind", ["waves", "growth"])
def test_six_noisy_points_a_curve_beat_straight_lines(kind):
    rng, t = np.random.default_rng(2), np.linspace(0, 1, 90)
    a, b = rng.normal(size=(2, 150, 1))
    truth = a * np.cos(5 * t) + b * t if kind == "waves" else (5 + a) / (1 + np.exp(-12 * (t - 0.5 - b / 15)))
    is_seen = rng.random(truth.shape).argsort(axis=1) < 6
    seen = np.where(is_seen, truth + 0.3 * rng.normal(size=truth.shape), np.nan)
    filled, lines = fill_gaps(seen), [np.interp(t, t[own], row[own]) for row, own in zip(seen, is_seen, strict=True)]
    assert np.linalg.norm(filled - truth) < 0.75 * np.linalg.norm(lines - truth)
    assert np.abs(filled).max() < 1.2 * np.nanmax(np.abs(seen))


def test_long_gaps_in_curves_without_noise_do_not_swing_out():
    rng, t = np.random.default_rng(3), np.linspace(0, 1, 300)
    peaks = np.exp(-(((t - rng.random((30, 1))) / 0.01) ** 2)).sum(axis=0)
    truth = (1 + 0.05 * rng.normal(size=(60, 1))) * peaks + 0.1 * rng.normal(size=(60, 1))
    seen = np.where(t > rng.uniform(0.5, 1.3, (60, 1)), np.nan, truth)
    assert np.abs(fill_gaps(seen) - truth).max() < 0.2 * truth.max()


def test_scikit_fda_objects():
    from skfda import FDataBasis, FDataGrid
    from skfda.representation import FDataIrregular
    from skfda.representation.basis import BSplineBasis

    grids = [FDataGrid(X[:, j], GRID) for j in range(4)]
    splines = BSplineBasis((0, 24), n_basis=8)
    bases = [FDataBasis(splines, X[:, j] @ np.linalg.pinv(splines(GRID)[:, :, 0])) for j in range(4)]
    on_grid = FAStENPlus().fit(grids, FDataGrid(Y, GRID))
    np.testing.assert_allclose(on_grid.predict(bases), on_grid.predict(grids), atol=0.01)
    assert FAStENPlus().fit(bases, bases[2] + bases[3]).selected_.tolist() == [2, 3]

    def irregular(functions, seed):
        times = np.sort(np.random.default_rng(seed).uniform(0, 24, (N, 8)), axis=1)
        times[:, 0], times[:, -1] = 0, 24
        values = functions(times[:, :, None], aligned=False)
        return FDataIrregular(np.arange(N) * 8, times.reshape(-1, 1), values.reshape(-1, 1))

    sparse, response = [irregular(one, j) for j, one in enumerate(bases)], irregular(bases[0] - bases[1], 9)
    with pytest.raises(ValueError, match="irregular times"):
        FAStENPlus().fit(sparse, response)
    model = FAStENPlus(gaps="smooth").fit(sparse, response)
    assert model.selected_.tolist() == [0, 1]
    assert model.score([irregular(one, 20 + j) for j, one in enumerate(bases)], bases[0] - bases[1]) > 0.97


def test_selectors_work_with_an_importance_getter():
    selector = RFE(FAStEN(), n_features_to_select=2, importance_getter="feature_importances_").fit(S, y)
    assert selector.get_support(indices=True).tolist() == [1, 4]


OWN_WORDS = "It is refused, in words that are not scikit-learn's."
EXCEPTIONS = {
    "check_n_features_in_after_fitting": OWN_WORDS,
    "check_complex_data": OWN_WORDS,
    "check_estimators_empty_data_messages": OWN_WORDS,
    "check_fit2d_1sample": OWN_WORDS,
    "check_fit2d_predict1d": OWN_WORDS,
    "check_dtype_object": "An object that is no number gives a ValueError, as all bad input does, and no TypeError.",
    "check_estimators_nan_inf": "predict reads only the selected features, so a gap in another one does no harm.",
}


@pytest.mark.filterwarnings("ignore::fasten.FitWarning")
@parametrize_with_checks(
    [FAStEN(), FAStENPlus(), FAStENPlusClassifier()],
    expected_failed_checks=lambda model: EXCEPTIONS if is_regressor(model) else {},
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_labels_and_grids_are_read_against_each_other():
    from skfda import FDataGrid

    on_arrays, on_frames = FAStEN(gaps="smooth").fit(X, Y, GRID), FAStEN(gaps="smooth").fit(frames(GRID), Y)
    expected = on_arrays.predict(X)
    np.testing.assert_allclose(on_arrays.predict({k: v.iloc[:, ::-1] for k, v in frames(GRID).items()}), expected)
    np.testing.assert_allclose(
        on_arrays.predict({k: v.iloc[:, ::2] for k, v in frames(GRID).items()}), expected, atol=0.1
    )
    np.testing.assert_allclose(on_frames.predict([FDataGrid(X[:, j], GRID) for j in range(4)]), expected, atol=1e-6)

    numbered = pd.DataFrame(S, columns=range(10, 16))
    model = FAStEN().fit(numbered, y)
    np.testing.assert_allclose(model.predict(numbered.rename(columns=str).iloc[:, ::-1]), model.predict(S))
    rows = [pd.DataFrame(row, list("abcd")) for row in X]
    np.testing.assert_allclose(
        FAStEN().fit(rows, Y).predict([row[::-1] for row in rows]), FAStEN().fit(X, Y).predict(X)
    )


def test_a_categorical_can_be_kept_and_is_never_taken_raw():
    frame = pd.DataFrame({"a": S[:, 1], "g": pd.Categorical(1 + np.arange(N) % 2)})
    model = FAStENPlus(keep=["g"]).fit(frame, y)
    assert model.selected_names_ == ["a", "g=2"]
    with pytest.raises(ValueError, match="must be the indicator"):
        model.predict(frame.to_numpy(float))


@pytest.mark.parametrize("kind", ["spike", "log-normal"])
def test_a_few_large_values_do_not_spoil_the_other_rows(kind):
    rng, t = np.random.default_rng(4), np.linspace(0, 1, 20)
    truth = rng.normal(size=(60, 1)) + rng.normal(size=(60, 1)) * np.sin(3 * t)
    truth = 5 + truth if kind == "spike" else np.exp(2 * truth)
    seen = np.where(rng.random(truth.shape) < 0.5, np.nan, truth)
    seen[0, 3] = 9999 if kind == "spike" else truth[0, 3]
    assert np.median(np.abs(fill_gaps(seen) / truth - 1)[1:][np.isnan(seen[1:])]) < 0.01

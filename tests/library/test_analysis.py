import os
import pickle

import numpy as np
import pytest
from distributed import Client, LocalCluster
from joblib import parallel_config
from scipy.interpolate import make_smoothing_spline
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import KFold

from fasten import FAStEN, Features, error_by_components, fill_gaps, marginal_r2, screen, selection_frequencies, smooth
from fasten.analysis.resampling import Resampler

GRID = np.linspace(0, 1, 60) ** 1.3
CLEAN = np.sin(np.outer(np.linspace(2, 9, 20), GRID))
NOISY = CLEAN + 0.2 * np.random.default_rng(0).normal(size=CLEAN.shape)


def test_smoother_equals_scipys():
    expected = [make_smoothing_spline(GRID, curve, lam=1e-3)(GRID) for curve in NOISY]
    np.testing.assert_allclose(smooth(NOISY, 50 * GRID, penalty=1e-3), expected, atol=1e-7)


@pytest.mark.parametrize("size", [5, 6, 31, 60])
@pytest.mark.parametrize("spacing", [lambda t: t, lambda t: (1 - np.cos(np.pi * t)) / 2], ids=["even", "chebyshev"])
def test_smoother_equals_scipys_on_a_grid_that_is_its_own_mirror_image(size, spacing):
    grid, curves = spacing(np.linspace(0, 1, size)), NOISY[:, :size]
    expected = [make_smoothing_spline(grid, curve, lam=1e-3)(grid) for curve in curves]
    np.testing.assert_allclose(smooth(curves, grid, penalty=1e-3), expected, atol=1e-7)
    nudged = grid + 1e-9 * (np.arange(size) == 1)
    np.testing.assert_allclose(smooth(curves, grid), smooth(curves, nudged), atol=1e-5)


@pytest.mark.parametrize("penalty", [1e12, 1e308])
def test_a_huge_penalty_leaves_the_least_squares_line(penalty):
    lines = [np.polyval(np.polyfit(GRID, curve, 1), GRID) for curve in NOISY]
    np.testing.assert_allclose(smooth(NOISY, GRID, penalty=penalty), lines, atol=1e-9)


def test_smoothing_into_an_array_loses_nothing():
    X = np.repeat(NOISY[:, None], 200, axis=1)
    with pytest.raises(ValueError, match="array of floats; got int"):
        smooth(X, out=np.zeros(X.shape, int))
    with pytest.raises(ValueError, match="overlaps"):
        smooth(X, out=X[:, ::-1])
    X[0, -1, 0] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        smooth(X, out=X)
    np.testing.assert_array_equal(X[:, 0], NOISY)
    X[0, -1, 0] = 0
    expected = smooth(X)
    np.testing.assert_array_equal(smooth(X, out=X), expected)


def test_each_variable_gets_the_penalty_with_least_average_gcv():
    def gcv(fitted, penalty):
        return np.mean((NOISY - fitted) ** 2) / (1 - np.trace(smooth(np.eye(60), GRID, penalty)) / 60) ** 2

    best = min(np.geomspace(1e-6, 1, 80), key=lambda penalty: gcv(smooth(NOISY, GRID, penalty), penalty))
    both = smooth(np.stack([NOISY, CLEAN], axis=1), GRID)
    np.testing.assert_allclose(both[:, 0], smooth(NOISY, GRID, best), atol=0.03)
    np.testing.assert_allclose(both[:, 1], CLEAN, atol=1e-3)


def test_gaps_are_filled_and_the_rest_is_kept():
    gappy = CLEAN.copy()
    gappy[3, 20:24] = gappy[5, :3] = np.nan
    filled = fill_gaps(gappy, GRID)
    np.testing.assert_array_equal(filled[~np.isnan(gappy)], CLEAN[~np.isnan(gappy)])
    np.testing.assert_allclose(filled[3], CLEAN[3], atol=1e-3)
    np.testing.assert_allclose(filled[5], CLEAN[5], atol=0.01)
    gappy[7] = np.nan
    with pytest.raises(ValueError, match="no observed point in row 7"):
        fill_gaps(gappy)


def test_marginal_r2_of_scalars_is_the_squared_correlation(data):
    X, y = data.X[:, :, 50], data.Y[:, 50]
    np.testing.assert_allclose(marginal_r2(X, y), np.corrcoef(X.T, y)[-1, :-1] ** 2)


def test_screening_keeps_the_active_features(data):
    assert screen(data.X, data.Y, threshold=0.1).tolist() == data.support.tolist()


@pytest.mark.slow
def test_frequencies_are_seeded_and_the_same_in_parallel(data):
    alone, shared = (selection_frequencies(FAStEN(), data.X, data.Y, n_bootstrap=6, n_jobs=jobs) for jobs in (1, 2))
    assert alone.equals(shared)
    assert (alone[data.support] == 1).all()
    assert alone.drop(data.support).mean() < 0.2


@pytest.mark.parametrize(("cv", "groups"), [(4, None), (KFold(3, shuffle=True), None), (3, np.arange(150) // 3)])
def test_copies_of_a_subject_share_a_fold(data, cv, groups):
    rows = np.random.default_rng(0).integers(150, size=150)
    model = Resampler.of(FAStEN(3, criterion="cv", cv=cv), data.X, data.Y, None, None, groups).fit(rows)
    subjects = rows if groups is None else groups[rows]
    for train, test in model.cv:
        assert len(train) + len(test) == 150
        assert not set(subjects[train]) & set(subjects[test])


def test_resampled_fits_do_not_hide_non_convergence(data):
    with pytest.warns(ConvergenceWarning, match="2 of 2 fits"):
        selection_frequencies(FAStEN(max_iter=1, tol=1e-12), data.X, data.Y, n_bootstrap=2)


def test_error_by_components(data):
    errors = error_by_components(FAStEN(), data.X, data.Y, components=[1, 3], n_splits=4).groupby("K").mean()
    assert errors.loc[3, "in_sample"] < errors.loc[3, "held_out"] < errors.loc[1, "held_out"] < 1


@pytest.fixture
def mapped(data, tmp_path):
    np.save(tmp_path / "X.npy", data.X)
    return np.load(tmp_path / "X.npy", mmap_mode="r")


def test_workers_get_a_mapped_file_by_its_name(mapped, data):
    view = mapped[::-1, 3:20:2]
    sent = pickle.dumps(Resampler.of(FAStEN(), view, data.Y, None, None, None))
    assert len(sent) < 2 * data.Y.nbytes
    np.testing.assert_array_equal(pickle.loads(sent).features.groups[0].values, view)
    os.unlink(mapped.filename)
    np.save(mapped.filename, -data.X)
    with pytest.raises(ValueError, match="They must share it"):
        pickle.loads(sent)


@pytest.mark.parametrize("change", ["edited in memory", "deleted", "replaced"])
def test_workers_see_the_values_of_a_map_whose_file_has_others(data, tmp_path, change):
    file, noise = tmp_path / "X.npy", np.random.default_rng(0).normal(size=data.X[:, :30].shape)
    X = noise.copy()
    X[:, 1] = data.Y
    np.save(file, noise if change == "edited in memory" else X)
    mapped = np.load(file, mmap_mode="c" if change == "edited in memory" else "r")
    if change == "edited in memory":
        mapped[:, 1] = data.Y
    else:
        file.unlink()
    if change == "replaced":
        np.save(file, noise)
    assert selection_frequencies(FAStEN(n_components=3), mapped, data.Y, n_bootstrap=2, n_jobs=2)[1] == 1


def test_dask_gives_the_same_frequencies(mapped, data):
    X, model = Features(mapped).subset(np.arange(1, 30)), FAStEN(n_components=3)
    Y = data.Y + data.X[:, 1:9].mean(axis=1) * data.Y.std()
    expected = selection_frequencies(model, X, Y, n_bootstrap=6)
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster),
        parallel_config(backend="dask"),
    ):
        found = selection_frequencies(model, X, Y, n_bootstrap=6, n_jobs=-1)
    assert found.equals(expected) and found.nunique() > 2

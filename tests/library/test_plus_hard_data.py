"""FAStENPlus on data that are unlike the paper's."""

import warnings

import numpy as np
import pytest
from sklearn.metrics import r2_score

from fasten import FAStENPlus, FitWarning, false_selection_bound, selection_frequencies
from fasten.bench import Streams
from fasten.bench.plugins.designs import paper_data
from simulations import dependent, hidden, matern, untidy

pytestmark = pytest.mark.filterwarnings("error")


def draw(design, replicate=1, **parameters):
    return design.simulate(Streams(7, "test", replicate), **parameters)


def fit(data, **options):
    return FAStENPlus(**options).fit(data.X, data.Y, groups=data.groups)


@pytest.mark.parametrize(
    ("features", "shape", "scalar"),
    [
        ("fourier", "wave", False),
        ("fourier", "wave", True),
        ("rough", "contrast", False),
        ("white", "window", False),
        ("white", "concurrent", False),
    ],
)
def test_signal_outside_the_leading_components_is_found(features, shape, scalar):
    data = draw(hidden, features=features, shape=shape, scalar=scalar, p=60, p0=3)
    model = fit(data)
    assert model.selected_.tolist() == data.support.tolist()
    best = r2_score(data.Y_test, data.signal_test, multioutput="variance_weighted")
    assert model.score(data.X_test, data.Y_test) > 0.8 * best
    lower, upper = model.coef_interval()
    assert np.mean((lower <= data.coef) & (data.coef <= upper)) > 0.9


@pytest.mark.parametrize(("regime", "replicate"), [("ridge", 2), ("historical", 4)])
def test_a_band_along_the_diagonal_is_not_drawn_as_a_spike(regime, replicate):
    data = paper_data(replicate, n=300, p=500, p0=10, snr=10, regime=regime)
    model = fit(data)
    assert model.concurrent_ == {}
    assert np.linalg.norm(model.coef_ - data.coef) < 0.6 * np.linalg.norm(data.coef)


def test_a_broad_peak_is_drawn_smoothly():
    data = draw(dependent, kind="days", rho=0.01, p=20)
    assert np.linalg.norm(fit(data).coef_ - data.coef) < 0.35 * np.linalg.norm(data.coef)


def test_a_weak_concurrent_effect_replaces_the_smooth_surface():
    data = draw(hidden, features="rough", shape="concurrent", p=50, snr=0.5)
    assert list(fit(data).concurrent_.values()) == [0] * 5


def test_a_lagged_effect_is_found_with_its_lag():
    rng = np.random.default_rng(0)
    X, Y = rng.normal(size=(80, 30, 40)), rng.normal(size=(80, 40))
    Y[:, 6:] += X[:, 11, :-6]
    assert FAStENPlus().fit(X, Y).concurrent_ == {11: 6}


@pytest.mark.parametrize("change", ["uneven", "visits"])
def test_untidy_noise_selects_next_to_nothing(change):
    found = [len(fit(draw(untidy, replicate, change=change, p=100, p0=0)).selected_) for replicate in range(6)]
    assert sum(found) <= 1


def test_unequal_visits_ask_for_groups():
    rng = np.random.default_rng(0)
    groups = np.repeat(np.arange(40), rng.integers(1, 9, 40))
    X, Y = ((rng.normal(size=(len(groups), *s)) + 2 * rng.normal(size=(40, *s))[groups]) for s in [(60, 20), (20,)])
    assert not len(FAStENPlus().fit(X.cumsum(axis=2), Y.cumsum(axis=1), groups=groups).selected_)
    with pytest.warns(FitWarning) as caught:
        FAStENPlus().fit(X.cumsum(axis=2), Y.cumsum(axis=1))
    assert any("pass groups" in str(one.message) for one in caught)


def test_a_response_that_hardly_changes_between_visits_selects_nothing_in_noise():
    found = 0
    for rng in np.random.default_rng(0).spawn(5):
        groups = np.repeat(np.arange(40), rng.integers(1, 7, 40))
        X, Y = rng.normal(size=(40, 30, 20)).cumsum(axis=2)[groups], rng.normal(size=40)[groups]
        found += len(FAStENPlus().fit(X, Y + 0.003 * rng.normal(size=len(Y)), groups=groups).selected_)
    assert found <= 1


def test_an_effect_that_shows_only_between_subjects_is_found():
    rng, groups = np.random.default_rng(0), np.repeat(np.arange(60), 4)
    traits = rng.normal(size=(60, 20))
    X = traits[groups] + 0.3 * rng.normal(size=(240, 20))
    Y = (traits[:, 3] + 0.4 * rng.normal(size=60))[groups] + 0.1 * rng.normal(size=240)
    model = FAStENPlus().fit(X, Y, groups=groups)
    assert model.selected_.tolist() == [3]
    assert model.coef_[0] == pytest.approx(1, abs=0.2)


def test_the_difference_of_two_near_copies_is_found():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 50, 20)).cumsum(axis=2)
    X[:, 31] = X[:, 4] + 0.1 * X[:, 31]
    Y = (X[:, 31] - X[:, 4]).mean(axis=1) + 0.1 * rng.normal(size=200)
    assert FAStENPlus().fit(X, Y).selected_.tolist() == [4, 31]


def test_one_narrow_peak_of_a_long_spectrum_is_resolved():
    rng, s = np.random.default_rng(0), np.linspace(0, 1, 600)
    heights = rng.normal(size=(400, 2, 90))
    X = heights @ np.exp(-(((s - np.linspace(0.02, 0.98, 90)[:, None]) / 0.003) ** 2))
    Y = heights[:, 0, 30] + 0.2 * rng.normal(size=400)
    assert FAStENPlus().fit(X[:200], Y[:200]).score(X[200:], Y[200:]) > 0.8


def test_an_idle_curve_does_not_hide_scalars_among_few_rows():
    for rng in np.random.default_rng(0).spawn(6):
        scalars, (curve, noise) = rng.normal(size=(12, 25)), rng.normal(size=(2, 25, 30)).cumsum(axis=2)
        model = FAStENPlus().fit([*scalars, curve], (scalars[0] + scalars[1])[:, None] + 0.1 * noise)
        assert {0, 1} <= set(model.selected_)


def test_the_band_of_a_noisy_minority_widens():
    warnings.filterwarnings("ignore", "The noise has an uneven variance")
    covered = []
    for rng in np.random.default_rng(0).spawn(40):
        patient = 1.0 * (np.arange(200) < 30)[:, None]
        noise = rng.normal(size=(200, 20)).cumsum(axis=1) / 3 * (1 + patient)
        lower, upper = FAStENPlus(keep=[0]).fit(patient, 3 * patient + noise).coef_interval()
        covered.append(np.mean((lower <= 3) & (upper >= 3)))
    assert np.mean(covered) > 0.88


@pytest.mark.parametrize(("change", "count"), [("noisy_curves", 10), ("large_rows", 3), ("missing_code", 1)])
def test_outliers_are_named_and_do_no_harm(change, count):
    clean, data = (draw(untidy, change=one, p=60) for one in ("none", change))
    model = fit(data)
    assert model.selected_.tolist() == data.support.tolist()
    assert model.score(data.X_test, data.Y_test) > 0.95 * fit(clean).score(data.X_test, data.Y_test)
    changed = np.flatnonzero(np.any(clean.Y != data.Y, axis=1))
    assert len(changed) == count
    assert set(np.argsort(model.row_weights_)[:count]) == set(changed)


def test_clean_rows_all_count_fully(data):
    assert np.all(fit(data).row_weights_ == 1)


def test_credible_sets_hold_the_truth_among_near_copies():
    holds, covered, inclusion = [], [], []
    for replicate in range(4):
        data = draw(matern, replicate, n=150, p=60, p0=2, snr=1, regime="easy", correlation=0.98)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FitWarning)
            model = fit(data)
        sets = model.credible_sets()
        holds += [np.isin(found, data.support).any() for found in sets]
        covered += [any(j in found for found in sets) for j in data.support]
        inclusion += [model.inclusion_[data.support].mean()]
    assert np.mean(holds) >= 0.8
    assert np.mean(covered) >= 0.75
    assert np.mean(inclusion) >= 10 * 2 / 60, "ten times what two effects spread over 60 features would give"


def test_twins_share_their_inclusion(data):
    X, first = data.X.copy(), data.support[0]
    twin = np.setdiff1d(range(30), data.support)[0]
    X[:, twin] = X[:, first]
    model = FAStENPlus().fit(X, data.Y)
    np.testing.assert_allclose(model.inclusion_[[first, twin]], 0.5, atol=0.05)
    assert sorted([first, twin]) in [found.tolist() for found in model.credible_sets()]


def test_many_weak_effects_are_warned_of_and_predicted():
    data = draw(matern, n=100, p=50, p0=50, snr=10, regime="easy")
    with pytest.warns(FitWarning, match="goal='predict'"):
        sparse = fit(data, max_selected=None).score(data.X_test, data.Y_test)
    model = fit(data, goal="predict")
    assert model.score(data.X_test, data.Y_test) > sparse + 0.1
    lower, upper = model.predict_interval(data.X_test)
    assert 0.9 < np.mean((lower <= data.Y_test) & (data.Y_test <= upper)) < 0.99
    with pytest.raises(ValueError, match="no intervals"):
        model.coef_interval()


@pytest.mark.parametrize("height", [0.02, 0.2, 1.0])
def test_bands_stay_wide_around_an_effect_that_the_data_hardly_show(height):
    true, covered = height * np.outer(np.sin(np.pi * np.linspace(0, 1, 30)), np.ones(20)), []
    for rng in np.random.default_rng(1).spawn(40):
        X, noise = rng.normal(size=(60, 1, 30)).cumsum(axis=2), rng.normal(size=(60, 20)).cumsum(axis=1)
        lower, upper = FAStENPlus(keep=[0]).fit(X, X[:, 0] @ true / 29 + noise).coef_interval()
        covered.append(np.mean((lower <= true) & (true <= upper)))
    assert np.mean(covered) > 0.9


def test_a_kept_confounder_takes_the_effect_from_its_proxy():
    rng = np.random.default_rng(0)
    age = rng.normal(size=100)
    X = {"proxy": age[:, None] + 0.3 * rng.normal(size=(100, 20)), "age": age, "sex": rng.integers(2, size=100)}
    model = FAStENPlus(keep=["age", "sex"]).fit(X, age[:, None] + rng.normal(size=(100, 15)))
    assert model.selected_names_ == ["age", "sex"]
    assert model.inclusion_[0] < 0.5
    assert model.inclusion_[1:].tolist() == [1, 1]


@pytest.mark.parametrize("keep", [["weight"], [30], [-1], [True], 1.5])
def test_a_keep_that_names_no_feature_is_refused(keep, data):
    with pytest.raises(ValueError, match="keep"):
        fit(data, keep=keep)


@pytest.mark.parametrize("scheme", ["auto", "bootstrap"])
def test_noise_is_not_called_stable(scheme):
    data = draw(matern, n=100, p=60, p0=0, snr=1, regime="easy")
    frequencies = selection_frequencies(FAStENPlus(), data.X, data.Y, n_bootstrap=12, scheme=scheme)
    assert frequencies.max() < 0.3


def test_the_bound_on_false_selections(data):
    frequencies = selection_frequencies(FAStENPlus(), data.X, data.Y, n_bootstrap=4)
    assert frequencies.index[frequencies > 0.6].tolist() == data.support.tolist()
    assert false_selection_bound(frequencies, 0.75) == pytest.approx(frequencies.sum() ** 2 / 30 / 0.5)
    with pytest.raises(ValueError, match="subsample"):
        false_selection_bound(selection_frequencies(FAStENPlus(), data.X, data.Y, n_bootstrap=2, scheme="bootstrap"))


@pytest.mark.parametrize("goal", ["select", "predict"])
@pytest.mark.parametrize("scalar", [False, True])
@pytest.mark.parametrize(
    "case", ["five rows", "one feature", "constant X", "constant Y", "no noise", "two points", "three subjects", "tiny"]
)
def test_degenerate_data_give_finite_answers(case, scalar, goal):
    rng = np.random.default_rng(0)
    n, p, m = 5 if case == "five rows" else 30, 1 if case == "one feature" else 4, 2 if case == "two points" else 12
    X = rng.normal(size=(n, p, m)).cumsum(axis=2)
    Y = X[:, 0] + (case != "no noise") * 0.1 * rng.normal(size=(n, m))
    X, Y = {"constant X": (0 * X, Y), "constant Y": (X, 0 * Y), "tiny": (1e-30 * X, 1e30 * Y)}.get(case, (X, Y))
    Y = Y.mean(axis=1) if scalar else Y
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        model = FAStENPlus(goal=goal).fit(X, Y, groups=np.arange(n) % 3 if case == "three subjects" else None)
    assert np.isfinite([model.predict(X), *model.predict_interval(X)]).all()
    if case.startswith("constant"):
        np.testing.assert_allclose(model.predict(X)[0], Y.mean(axis=0), atol=1e-12)
    elif case != "five rows":
        assert model.score(X, Y) > 0.95

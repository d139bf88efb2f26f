"""What users get for classes, counts and survival times, and from weights."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from fasten import FAStEN, FAStENPlus, FAStENPlusClassifier, FitWarning, load_model, save_model

KINDS = ["gaussian", "two", "three", "count", "cox"]
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::sklearn.exceptions.ConvergenceWarning")


def estimator(kind, **options):
    return FAStENPlusClassifier(**options) if kind in ("two", "three") else FAStENPlus(family=kind, **options)


def curves(rng, n, p=12):
    return rng.normal(size=(n, p, 10)).cumsum(axis=2) / 2


def response(rng, kind, eta):
    n = len(eta)
    if kind == "cox":
        death, dropout = rng.exponential(np.exp(-eta)), rng.exponential(3, n)
        return np.c_[np.minimum(death, dropout), death < dropout]
    if kind == "count":
        return rng.poisson(np.exp(0.7 * eta) * rng.gamma(4, 0.25, n))
    if kind == "gaussian":
        return eta + rng.normal(size=n)
    logits = np.outer(eta, [0, 2, -1])[:, : 2 + (kind == "three")]
    return np.array(["b", "a", "c"])[np.argmax(logits + rng.gumbel(size=logits.shape), axis=1)]


def problem(kind, n=200):
    rng = np.random.default_rng(1)
    X = curves(rng, n)
    return rng, X, response(rng, kind, X[:, 3].mean(axis=1))


def numbers(model, X):
    return model.predict_proba(X) if hasattr(model, "classes_") else model.predict(X)


@pytest.mark.parametrize("kind", KINDS[1:])
def test_a_clear_feature_is_found_and_the_model_can_be_saved(kind, tmp_path):
    _, X, y = problem(kind)
    X[:, 4] = X[:, 3]
    with warnings.catch_warnings(action="error"):
        model = estimator(kind).fit(X, y)
    assert [one.tolist() for one in model.credible_sets()] == [[3, 4]]
    assert model.inclusion_[3] == pytest.approx(model.inclusion_[4])
    assert sum(model.variance_shares_.values()) == pytest.approx(1)
    save_model(model, tmp_path / "model.npz")
    loaded = load_model(tmp_path / "model.npz")
    np.testing.assert_array_equal(loaded.predict(X), model.predict(X))
    np.testing.assert_array_equal(loaded.predict_interval(X), model.predict_interval(X))
    np.testing.assert_array_equal(loaded.coef_interval(), model.coef_interval())


@pytest.mark.parametrize("kind", KINDS[1:])
@pytest.mark.parametrize("dependence", ["groups", "row_time"])
def test_dependent_rows_give_no_false_features(kind, dependence):
    rng, labels = np.random.default_rng(2), np.arange(160) // 8
    apart = np.abs(np.subtract.outer(*[np.arange(160)] * 2))
    mix = np.eye(160)[labels] if dependence == "groups" else np.linalg.cholesky(0.9**apart)
    X = np.tensordot(mix, curves(rng, 160), 1) + 0.3 * curves(rng, 160)
    y = response(rng, kind, mix @ rng.normal(size=160))
    model = estimator(kind).fit(X, y, **{dependence: labels if dependence == "groups" else np.arange(160)})
    assert not len(model.selected_)
    assert model.variance_shares_["subjects" if dependence == "groups" else "serial"] > 0.1


@pytest.mark.parametrize("effect", [0, 1.5])
def test_features_that_few_rows_have_do_not_explain_early_deaths_by_chance(effect):
    rng = np.random.default_rng(0)
    X = curves(rng, 200, 30) * (rng.random((200, 30, 1)) < np.where(np.arange(30) == 3, 0.2, 0.03)[:, None])
    model = estimator("cox").fit(X, response(rng, "cox", effect * X[:, 3].mean(axis=1)))
    assert model.selected_.tolist() == ([3] if effect else [])


def test_rows_of_zeros_are_no_copies_but_a_repeated_row_among_them_is():
    rng = np.random.default_rng(0)
    X, y = curves(rng, 100) * (rng.random((100, 12, 1)) < 0.1), rng.random(100) < 0.5
    y &= X.any(axis=(1, 2))
    with warnings.catch_warnings(action="error", category=FitWarning):
        estimator("two").fit(X, y)
    rows = np.r_[:100, np.flatnonzero(X.any(axis=(1, 2)))[:3]]
    with pytest.warns(FitWarning, match="^3 rows are exact copies"):
        estimator("two").fit(X[rows], y[rows])


@pytest.mark.parametrize("kind", KINDS)
def test_the_scale_of_weights_changes_nothing_and_zero_drops_a_row(kind):
    rng, X, y = problem(kind)
    weights = rng.uniform(0.5, 2, 200) * (np.arange(200) >= 20)
    model, rest = estimator(kind).fit(X, y, sample_weight=weights), estimator(kind)
    rest.fit(X[20:], y[20:], sample_weight=1e6 * weights[20:])
    np.testing.assert_allclose(numbers(model, X), numbers(rest, X), rtol=1e-5, atol=1e-7)
    np.testing.assert_allclose(model.inclusion_, rest.inclusion_, atol=1e-6)
    assert not model.row_weights_[:20].any()


@pytest.mark.parametrize("kind", ["gaussian", "count", "cox"])
def test_weights_choose_the_population(kind):
    rng, is_first = np.random.default_rng(3), np.arange(600) < 300
    X = rng.normal(size=(600, 3))
    y = response(rng, kind, np.where(is_first, 1, -1) * X[:, 0])
    slopes = [estimator(kind, keep=0).fit(X, y, sample_weight=0.02 + one).coef_[0] for one in (is_first, ~is_first)]
    assert slopes[0] > 0.5
    assert slopes[1] < -0.5


def test_weights_undo_the_sampling_of_cases():
    rng = np.random.default_rng(4)
    X = rng.normal(size=(8000, 3))
    y = rng.random(8000) < expit(X[:, 0] - 3.5)
    rows = np.flatnonzero(y | (rng.random(8000) < 0.05))
    model = FAStENPlusClassifier().fit(X[rows], y[rows], sample_weight=np.where(y[rows], 1, 20))
    assert model.selected_.tolist() == [0]
    assert model.predict_proba(X)[:, 1].mean() == pytest.approx(y.mean(), rel=0.15)


@pytest.mark.parametrize("kind", ["two", "count"])
def test_copies_are_weights_with_a_warning(kind):
    rng, X, y = problem(kind)
    counts = rng.choice([1, 3], 200)
    with pytest.warns(FitWarning, match="exact copies"):
        model = estimator(kind).fit(X.repeat(counts, axis=0), y.repeat(counts))
    np.testing.assert_allclose(
        numbers(model, X), numbers(estimator(kind).fit(X, y, sample_weight=counts), X), rtol=1e-4
    )


def test_rows_are_matched_by_index():
    rng, X, y = problem("count")
    frame, ids = pd.DataFrame(X.mean(axis=2)), rng.permutation(200)
    weights, offset = rng.uniform(1, 2, 200), rng.normal(size=200) / 9
    plain = estimator("count").fit(frame, y, sample_weight=weights, offset=offset)
    y, weights, offset = (pd.Series(one).iloc[ids] for one in (y, weights, offset))
    model = estimator("count").fit(frame, y, sample_weight=weights, offset=offset)
    np.testing.assert_allclose(
        model.predict(frame, offset=offset), plain.predict(frame, offset=offset.sort_index().array)
    )
    labels = (y > 1).map({True: "high", False: "low"}).astype("category")
    assert estimator("two").fit(frame, labels).score(frame, labels) > 0.65


def test_separable_classes_give_finite_answers():
    X = problem("two")[1]
    y = X[:, 3].mean(axis=1) > 0
    X[y, 3] += 2
    with pytest.warns(FitWarning, match="separates the classes"):
        model = FAStENPlusClassifier().fit(X, y)
    assert model.selected_.tolist() == [3]
    assert np.isfinite(model.coef_interval()).all()
    assert model.predict_proba(X)[np.arange(200), 1 * y].min() > 0.6


@pytest.mark.parametrize("seed", range(3))
def test_a_feature_that_all_but_separates_is_sure(seed):
    X = curves(np.random.default_rng(seed), 100, 60)
    with pytest.warns(FitWarning, match="separates the classes"):
        model = FAStENPlusClassifier().fit(X, X[:, 3].mean(axis=1) > 0)
    assert model.selected_.tolist() == [3]
    assert model.inclusion_[3] > 0.99


def test_a_feature_that_orders_all_events_is_found():
    X = curves(np.random.default_rng(0), 60)
    Y = np.c_[np.exp(X[:, 3].mean(axis=1)), np.ones(60)]
    with pytest.warns(FitWarning, match="almost perfectly"):
        model = FAStENPlus(family="cox").fit(X, Y)
    assert model.selected_.tolist() == [3]
    assert model.score(X, Y) > 0.95


@pytest.mark.parametrize("kind", ["two", "count", "cox"])
@pytest.mark.parametrize("goal", ["select", "predict"])
def test_a_single_event_gives_a_plain_answer(kind, goal):
    rng, y = np.random.default_rng(5), 1 * (np.arange(40) == 7)
    X = curves(rng, 40)
    model = estimator(kind, goal=goal).fit(X, np.c_[rng.random(40), y] if kind == "cox" else y)
    assert model.inclusion_.max() < 0.5
    assert np.isfinite(numbers(model, X)).all()


def test_a_class_that_is_fixed_in_each_subject_counts_once():
    rng, X, y = problem("two", 100)
    visits = X.repeat(3, axis=0) + 0.1 * curves(rng, 300)
    model = FAStENPlusClassifier().fit(visits, y.repeat(3), groups=np.arange(300) // 3)
    widths = [np.ptp(one.coef_interval(), axis=0).mean() for one in (model, FAStENPlusClassifier().fit(X, y))]
    assert widths[0] == pytest.approx(widths[1], rel=0.3)


def test_predictions_of_counts_may_leave_the_log_link():
    rng = np.random.default_rng(6)
    X = rng.normal(size=(400, 3))
    means = 5 * np.logaddexp(0, 3 * X[:, 0])
    with pytest.warns(FitWarning, match="grow linearly"):
        model = FAStENPlus(family="count", goal="predict").fit(X, rng.poisson(means))
    assert model.predict([[6, 0, 0]])[0] == pytest.approx(90, rel=0.3)


def test_an_offset_is_never_lost_or_misread():
    rng, X, _ = problem("count")
    exposure = np.exp(rng.normal(size=200))
    y = rng.poisson(3 * exposure)
    with pytest.warns(FitWarning, match=r"np.log\(exposure\)"):
        FAStENPlus(family="count").fit(X, y, offset=exposure)
    model = FAStENPlus(family="count").fit(X, y, offset=np.log(exposure))
    with pytest.warns(FitWarning, match="one unit of exposure"):
        np.testing.assert_allclose(model.predict(X), 3, rtol=0.1)


@pytest.mark.parametrize(
    ("kind", "change", "advice"),
    [
        ("two", lambda y: 1.0 * (y == "a"), "FAStENPlusClassifier"),
        ("three", lambda y: np.unique(y, return_inverse=True)[1] + 1, "FAStENPlusClassifier"),
        ("count", lambda y: y, "family='count'"),
        ("cox", lambda y: y, "family='cox'"),
    ],
)
@pytest.mark.parametrize("Estimator", [FAStEN, FAStENPlus])
def test_a_normal_fit_names_the_family_that_it_should_be(kind, change, advice, Estimator):
    _, X, y = problem(kind, 60)
    with pytest.warns(FitWarning) as seen:
        Estimator().fit(X, change(y))
    assert any(advice in str(one.message) for one in seen)


@pytest.mark.parametrize(
    ("kind", "change", "options", "message"),
    [
        ("count", lambda y: y / 2, {}, "whole numbers"),
        ("count", lambda y: np.c_[y, y], {}, "one count for each row"),
        ("cox", lambda y: y[:, ::-1], {}, "swap the two"),
        ("cox", lambda y: y + np.array([0, 1]), {}, "1 for an event and 0 for censoring"),
        ("cox", lambda y: y * [1, 0], {}, "no event"),
        ("two", lambda y: np.full(len(y), "a"), {}, "only one class"),
        ("two", lambda y: [None, *y[1:]], {}, "missing label"),
        ("two", lambda y: y, {"offset": 1}, "offset is for counts"),
        ("gaussian", lambda y: y, {"offset": 1}, "subtract it"),
        ("gaussian", lambda y: y, {"sample_weight": np.arange(60) - 1}, "negative"),
        ("gaussian", lambda y: y, {"sample_weight": 3.0 ** np.arange(60)}, "so uneven"),
    ],
)
def test_bad_input_is_refused_with_its_cause(kind, change, options, message):
    _, X, y = problem(kind, 60)
    with pytest.raises(ValueError, match=message):
        estimator(kind).fit(X, change(y), **options)


def test_one_huge_count_is_named_and_no_dropped_feature_stays_likely():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(200, 10)), rng.poisson(1, 200)
    y[X[:, 0].argsort()[100]] = 9999
    with pytest.warns(FitWarning, match="The count 9999"):
        model = FAStENPlus(family="count").fit(X, y)
    assert set(model.select(0.1)) <= set(model.selected_)


def test_coarse_survival_times_are_named():
    _, X, Y = problem("cox")
    with pytest.warns(FitWarning, match="coarse times"):
        FAStENPlus(family="cox").fit(X, np.c_[np.minimum(np.ceil(Y[:, 0]), 3), Y[:, 1]])


def test_hazards_are_for_a_new_subject():
    rng, subjects = np.random.default_rng(7), np.arange(900) // 6
    X = rng.normal(size=(900, 1))
    Y = response(rng, "cox", X[:, 0] + 1.5 * rng.normal(size=150)[subjects])
    order = rng.permutation(900)
    plain = FAStENPlus(family="cox").fit(X[order], Y[order])
    assert FAStENPlus(family="cox").fit(X, Y, groups=subjects).coef_ == pytest.approx(plain.coef_, rel=0.05)


@pytest.mark.parametrize("kind", ["two", "cox"])
def test_weights_of_subjects_do_not_shrink_their_variance(kind):
    rng, subjects = np.random.default_rng(8), np.arange(3000) // 6
    X, y = rng.normal(size=(3000, 1)), response(rng, kind, 0.7 * rng.normal(size=500)[subjects])
    fits = [
        estimator(kind).fit(X, y, groups=subjects, sample_weight=w) for w in (None, rng.lognormal(size=500)[subjects])
    ]
    assert fits[1].variance_shares_["subjects"] == pytest.approx(fits[0].variance_shares_["subjects"], rel=0.25)


def test_labels_that_a_file_cannot_hold_are_refused_when_saving(tmp_path):
    _, X, y = problem("gaussian")
    with pytest.raises(TypeError, match="Make classes and regions text"):
        save_model(FAStENPlusClassifier().fit(X, pd.qcut(y, 2)), tmp_path / "model.npz")


def test_a_case_cohort_study_finds_its_effects():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(5000, 6))
    times = rng.exponential(np.exp(-0.8 * X[:, 0] - 0.8 * X[:, 1]))
    is_case = times < 0.015
    rows, y = is_case | (rng.random(5000) < 0.05), np.c_[np.minimum(times, 0.015), is_case]
    model = estimator("cox").fit(X[rows], y[rows], sample_weight=np.where(is_case, 1, 20)[rows])
    assert model.selected_.tolist() == [0, 1]


def test_intervals_of_probabilities_hold_with_a_share_of_ridge():
    rng = np.random.default_rng(0)
    X = curves(rng, 700)
    true = expit(X[:, :3].mean(axis=2).sum(axis=1))
    model = estimator("two", goal="predict").fit(X[:200], rng.random(200) < true[:200])
    lower, upper = (bound[:, 1] for bound in model.predict_interval(X[200:]))
    assert model.stack_weights_["ridge"] > 0
    assert np.mean((lower < true[200:]) & (true[200:] < upper)) > 0.85

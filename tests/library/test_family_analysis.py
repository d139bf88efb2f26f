"""Resampling, screening and plots, for classes, counts, survival times and weights."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import log_loss, mean_poisson_deviance, roc_auc_score

from fasten import (
    FAStEN,
    FAStENPlus,
    FAStENPlusClassifier,
    FitWarning,
    error_by_components,
    false_selection_bound,
    held_out_r2,
    marginal_r2,
    screen,
    selection_frequencies,
)
from fasten.analysis.resampling import Resampler
from fasten.family_plots import kaplan_meier
from fasten.plots import plot_errors, plot_predictions, plot_surfaces

N, RNG = 120, np.random.default_rng(0)
X, WEIGHTS, OFFSET = RNG.normal(size=(N, 4)), RNG.uniform(0.5, 2, N), RNG.normal(size=N)
LABELS = np.array(["a", "b", "c"])[(np.outer(X[:, 1], [-2, 0, 2]) + RNG.gumbel(size=(N, 3))).argmax(axis=1)]
COUNTS, TIMES = RNG.poisson(np.exp(OFFSET + X[:, 1])), RNG.exponential(np.exp(-1.5 * X[:, 1]))
SURVIVAL = np.column_stack([np.minimum(TIMES, 2), TIMES < 2])
CASES = {
    "gaussian": (FAStENPlus(), X[:, 1] + RNG.normal(size=N), {}),
    "classes": (FAStENPlusClassifier(), LABELS, {}),
    "count": (FAStENPlus(family="count"), COUNTS, {"offset": OFFSET}),
    "cox": (FAStENPlus(family="cox"), SURVIVAL, {}),
}
TRAIN, TEST = np.arange(80), np.arange(80, N)


@pytest.mark.parametrize("family", CASES)
def test_held_out_skill_is_what_scikit_learn_computes(family):
    model, y, more = CASES[family]
    train, test = ({name: values[rows] for name, values in more.items()} for rows in (TRAIN, TEST))
    model.fit(X[TRAIN], y[TRAIN], sample_weight=WEIGHTS[TRAIN], **train)

    def share(loss, predicted, nothing):
        own, total = (loss(y[TEST], guess, sample_weight=WEIGHTS[TEST]) for guess in (predicted, nothing))
        return 1 - own / total

    if family == "classes":
        shares = np.average(y[TRAIN, None] == model.classes_, axis=0, weights=WEIGHTS[TRAIN])
        expected = share(log_loss, model.predict_proba(X[TEST]), np.tile(shares, (len(TEST), 1)))
    elif family == "count":
        rate = WEIGHTS[TRAIN] @ y[TRAIN] / (WEIGHTS[TRAIN] @ np.exp(OFFSET[TRAIN]))
        expected = share(mean_poisson_deviance, model.predict(X[TEST], **test), rate * np.exp(OFFSET[TEST]))
    elif family == "cox":
        expected = model.score(X[TEST], y[TEST], WEIGHTS[TEST])
    else:
        mean = np.average(y[TRAIN], weights=WEIGHTS[TRAIN])
        expected = share(lambda a, b, sample_weight: sample_weight @ (a - b) ** 2, model.predict(X[TEST]), mean)
    assert held_out_r2(model, X, y, cv=[(TRAIN, TEST)], sample_weight=WEIGHTS, **more) == pytest.approx(expected)


@pytest.mark.parametrize("family", CASES)
def test_every_tool_finds_the_feature(family):
    model, y, more = CASES[family]
    more = more | {"sample_weight": WEIGHTS}
    assert screen(X, y, threshold=0.15, family=family, **more).tolist() == [1]
    frequencies = selection_frequencies(model, X, y, n_bootstrap=2, **more)
    assert frequencies.tolist() == [0, 1, 0, 0]
    assert false_selection_bound(frequencies, 1) == 0.25
    errors = error_by_components(model, X, y, components=[1], n_splits=1, test_size=0.4, **more)
    assert 0 < errors["held_out"][0] < (0.4 if family == "cox" else 0.9)
    assert ("concordance" in plot_errors(errors).axes[0].get_ylabel()) == (family == "cox")


def test_rows_of_weight_zero_are_as_good_as_absent_and_labels_align_the_rest():
    weights, labels = np.where(np.arange(N) < 20, 0, WEIGHTS), np.where(np.arange(N) < 20, "other", LABELS)
    frame, model = pd.DataFrame(X, index=np.arange(N) + 7), FAStENPlusClassifier()
    y, shuffled = (pd.Series(values, frame.index).sample(frac=1, random_state=0) for values in (labels, weights))
    expected = held_out_r2(model, X[20:], LABELS[20:], cv=2, sample_weight=WEIGHTS[20:], screening=screen)
    assert held_out_r2(model, frame, y, cv=2, sample_weight=5 * shuffled, screening=screen) == pytest.approx(expected)


@pytest.mark.parametrize("family", ["gaussian", "classes", "count"])
def test_screening_with_whole_weights_is_screening_of_repeated_rows(family):
    y, times = CASES[family][1], 1 + np.arange(N) % 3
    repeated = marginal_r2(X.repeat(times, axis=0), y.repeat(times), family=family)
    np.testing.assert_allclose(marginal_r2(X, y, family=family, sample_weight=times), repeated)


@pytest.mark.parametrize("groups", [None, np.arange(N) // 3])
def test_a_class_of_two_subjects_is_on_both_sides(groups):
    y = np.where(np.isin(np.arange(N), [0, 50]), "rare", LABELS)
    data = Resampler.of(FAStENPlusClassifier(), X, y, None, None, groups)
    units, strata = data.units, data.strata(data.units)
    for seed in range(20):
        rng, folds = np.random.default_rng(seed), data.folds(5, seed)
        assert sorted(np.concatenate([test for _, test in folds])) == list(range(N))
        assert all("rare" in y[train] and not set(units[train]) & set(units[test]) for train, test in folds)
        halves, is_held_out = strata.halves(rng), strata.held_out(rng, 10)
        assert len(np.unique(halves)) == units.max() + 1
        assert all("rare" in y[np.isin(units, drawn)] for drawn in (*halves, strata.bootstrap(rng)))
        assert is_held_out.sum() == 10
        assert "rare" in y[~is_held_out[units]]


def test_what_only_one_row_has_is_reported():
    with pytest.warns(FitWarning, match="1 of 2 fits warned: The training rows lack the class 'z'"):
        assert 0.1 < held_out_r2(FAStENPlusClassifier(), X, np.append("z", LABELS[1:]), cv=2) < 1
    one_event = np.column_stack([TIMES, np.arange(N) == 0])
    with pytest.warns(FitWarning, match="1 of 2 fits warned: The sample lacks an event"):
        assert selection_frequencies(FAStENPlus(family="cox"), X, one_event, n_bootstrap=2).max() <= 0.5
    with pytest.warns(FitWarning, match="lack an event"), pytest.raises(ValueError, match="No held-out rows"):
        held_out_r2(FAStENPlus(family="cox"), X, one_event, cv=2)
    with pytest.warns(FitWarning, match="lack a second class"), pytest.raises(ValueError, match="No held-out rows"):
        held_out_r2(FAStENPlusClassifier(), X, np.arange(N) == 0, cv=2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: held_out_r2(FAStEN(), X, TIMES, sample_weight=WEIGHTS), "has no sample_weight"),
        (lambda: selection_frequencies(FAStENPlus(), X, TIMES, offset=OFFSET), "offset is for counts"),
        (lambda: error_by_components(FAStENPlusClassifier(), X, LABELS, offset=OFFSET), "offset is for counts"),
        (lambda: held_out_r2(FAStENPlusClassifier(), X, ["a"] * N), "only one class"),
        (lambda: screen(X, TIMES, family="count"), "whole numbers"),
        (lambda: screen(X, SURVIVAL, grid_y=[0, 1], family="cox"), "no curve"),
        (lambda: screen(X, COUNTS, family="poisson"), "family"),
    ],
)
def test_what_makes_no_sense_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_plots_of_classes():
    model = FAStENPlusClassifier().fit(X, LABELS)
    figure = plot_surfaces(model)
    assert "logits" in figure.get_suptitle()
    np.testing.assert_allclose([line.get_ydata()[0] for line in figure.axes[0].lines[:3]], model.coef_[0])
    rows = LABELS != "b"
    roc = plot_predictions(model, X[rows], LABELS[rows], sample_weight=WEIGHTS[rows]).axes[0]
    area = roc_auc_score(LABELS[rows] == "a", model.predict_proba(X[rows])[:, 0], sample_weight=WEIGHTS[rows])
    first, second, _ = (text.get_text() for text in roc.get_legend().get_texts())
    assert first == f"a: AUC {area:.2f}"
    assert "no curve" in second
    with pytest.raises(ValueError, match="'z', which the model has not seen"):
        plot_predictions(model, X, np.append("z", LABELS[1:]))


def test_kaplan_meier_with_ties_censoring_and_weights():
    times, shares = kaplan_meier(np.array([3, 1, 2, 2, 4]), np.array([1, 1, 1, 0, 0]), np.array([1, 2, 1, 1, 1]))
    assert times.tolist() == [0, 1, 2, 3, 4]
    np.testing.assert_allclose(shares, [1, 2 / 3, 1 / 2, 1 / 4, 1 / 4])

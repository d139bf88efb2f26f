"""Rows that follow each other in time: how their times are read, and how they are held out and resampled."""

import datetime
import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import KFold, TimeSeriesSplit

from fasten import FAStEN, FAStENPlus, FitWarning, error_by_components, held_out_r2, selection_frequencies
from fasten.bench import Streams
from fasten.curves.pairing import Paired
from fasten.curves.row_time import read_row_time
from fasten.paths.folds import make_folds
from simulations import dependent

STEPS = np.array([3, 0, 1, 1, 40])
DATES = pd.Timestamp("2024-02-27") + pd.to_timedelta(STEPS, "D")
FORMS = {
    "floats": STEPS + 0.5,
    "large integers": STEPS + 2**62,
    "small integers": (STEPS - 128).astype(np.int8),
    "nullable": pd.Series(STEPS, dtype="Int64"),
    "index": DATES,
    "days": DATES.to_numpy().astype("datetime64[D]"),
    "months": np.datetime64("2023-11") + STEPS,
    "nanoseconds": pd.Timestamp("2024-01-01") + pd.to_timedelta(STEPS, "ns"),
    "over a change of clocks": pd.Timestamp("2024-03-31 00:30", tz="Europe/Rome") + pd.to_timedelta(STEPS, "h"),
    "zones": [date.tz_localize("UTC").tz_convert(f"Etc/GMT+{k}") for k, date in enumerate(DATES)],
    "periods": pd.Series(DATES.to_period("D")),
    "dates": list(DATES.date),
    "durations": [datetime.timedelta(minutes=int(step)) for step in STEPS],
    "text": list(DATES.strftime("%Y-%m-%d")),
    "text with zones": pd.Series(DATES.strftime("%Y-%m-%dT%H:%M+02:00")),
    "categories": pd.Series(DATES).astype("category"),
}


@pytest.mark.parametrize("form", FORMS)
def test_times_keep_their_spacing_exactly(form):
    assert read_row_time(FORMS[form], 5).tolist() == STEPS.tolist()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([1, 2], "one time for each of the 3 rows"),
        ("date", "one time for each of the 3 rows"),
        ([1, np.nan, 2], "missing in row 1"),
        (pd.to_datetime(["2024-01-01", "2024-01-02", None]), "missing in row 2"),
        (np.ma.masked_equal([1, 2, -9], -9), "missing in row 2"),
        ([1, 2, np.inf], "infinite in row 2"),
        ([4, 4, 4], "the same in all rows"),
        (["01/02/2024", "02/02/2024", "03/02/2024"], "'01/02/2024' in row 0. Only ISO dates"),
        (["2024-02-28", "2024-02-29", "2024-02-30"], "'2024-02-30' in row 2, which is no date"),
        (["2024-02-27", "2024-02-28T00:00Z", "2024-02-29"], "with a time zone and dates without"),
        ([True, False, True], "got boolean values"),
        ([datetime.date(2024, 1, 1), 2, 3], "all of one kind"),
    ],
)
def test_bad_times_are_refused(values, message):
    with pytest.raises(ValueError, match=message):
        read_row_time(values, 3)


def test_times_are_matched_by_index():
    X = pd.DataFrame(np.eye(5), index=list("abcde"))
    times = pd.Series(DATES, index=X.index)
    assert Paired.of(X, np.eye(5), None, None, row_time=times[::-1]).row_time.tolist() == STEPS.tolist()
    with pytest.raises(ValueError, match="row_time and X cannot be aligned"):
        Paired.of(X, np.eye(5), None, None, row_time=times.rename({"c": "z"}))


def days(replicate=1, **parameters):
    return dependent.simulate(Streams(3, "test", replicate), "days", **{"n": 100, "p": 6, "p0": 2} | parameters)


def held_out(labels, folds):
    return sorted(sorted(set(labels[test].tolist())) for _, test in folds)


def test_folds_are_blocks_of_time_unless_there_are_enough_subjects():
    order = np.random.default_rng(0).permutation(24)
    times, groups = np.repeat(np.arange(8.0), 3)[order], np.tile(np.arange(3), 8)[order]
    for own in (None, groups, np.arange(24)):
        assert held_out(times, make_folds(4, 24, own, 0, times)) == [[0, 1], [2, 3], [4, 5], [6, 7]]
    assert held_out(groups, make_folds(3, 24, groups, 0, times)) == [[0], [1], [2]]
    with pytest.raises(ValueError, match="9 folds need as many different values of row_time; got 8"):
        make_folds(9, 24, groups, 0, times)


def test_the_papers_estimator_uses_the_times_for_its_folds_or_says_that_it_cannot():
    data, order = days(), np.random.default_rng(0).permutation(100)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        timed = FAStEN(3, "cv").fit(data.X[order], data.Y[order], row_time=data.row_time[order])
    blocked = FAStEN(3, "cv", cv=KFold(5)).fit(data.X, data.Y)
    np.testing.assert_allclose(timed.path_["criterion"], blocked.path_["criterion"], rtol=1e-4)
    for model, message in (FAStEN(3), "gcv cannot use row_time"), (blocked, "row_time has no effect"):
        plain = model.fit(data.X, data.Y).coef_
        with pytest.warns(FitWarning, match=message):
            np.testing.assert_array_equal(model.fit(data.X, data.Y, row_time=data.row_time).coef_, plain)


@pytest.fixture
def seen(monkeypatch):
    """The response, groups and times of each fit of a FAStEN."""
    calls, fit = [], FAStEN.fit

    def spy(self, X, Y, **arguments):
        calls.append((Y, arguments["groups"], arguments["row_time"]))
        return fit(self, X, Y, **arguments)

    monkeypatch.setattr(FAStEN, "fit", spy)
    return calls


@pytest.mark.filterwarnings("ignore:.*gcv cannot use")
@pytest.mark.parametrize(
    ("analysis", "options", "length"),
    [
        (held_out_r2, {}, 10),
        (error_by_components, {"components": [2], "n_splits": 3}, 5),
        (selection_frequencies, {"n_bootstrap": 3}, 5),
        (selection_frequencies, {"n_bootstrap": 3, "scheme": "subsample"}, 5),
    ],
)
def test_each_fit_gets_whole_blocks_with_their_times(analysis, options, length, seen):
    data = days(series=2)
    analysis(FAStEN(2), data.X, data.Y, groups=data.groups, row_time=data.row_time, **options)
    assert len(seen) >= 3
    for Y, groups, times in seen:
        np.testing.assert_array_equal(Y, data.Y[2 * times.astype(int) + groups])
        counts = np.bincount(times.astype(int), minlength=50).reshape(-1, length)
        assert not np.ptp(counts, axis=1).any() and not counts.all()


@pytest.mark.filterwarnings("ignore:.*gcv cannot use")
def test_a_splitter_of_ones_own_comes_before_the_blocks(seen):
    data = days()
    held_out_r2(FAStEN(2), data.X, data.Y, row_time=data.row_time, cv=TimeSeriesSplit(3))
    assert [times.tolist() for *_, times in seen] == [list(range(count)) for count in (25, 50, 75)]


@pytest.mark.filterwarnings("error")
def test_inner_folds_are_blocks_too():
    data = days()
    timed = held_out_r2(FAStEN(2, "cv", cv=2), data.X, data.Y, row_time=data.row_time, cv=2)
    assert timed == pytest.approx(held_out_r2(FAStEN(2, "cv", cv=KFold(2)), data.X, data.Y, cv=KFold(2)))


@pytest.mark.filterwarnings("ignore::fasten.FitWarning")
def test_blocks_foretell_the_future_where_shuffled_folds_do_not():
    found = []
    for data in (days(replicate, n=200, p=20, rho=0.9) for replicate in range(1, 5)):
        errors = data.Y_test - FAStEN(3).fit(data.X, data.Y).predict(data.X_test)
        future = 1 - np.sum(errors**2) / np.sum((data.Y_test - data.Y.mean(axis=0)) ** 2)
        found.append([held_out_r2(FAStEN(3), data.X, data.Y, row_time=t) - future for t in (None, data.row_time)])
    shuffled, blocked = np.mean(found, axis=0)
    assert shuffled > 0.2 and abs(blocked) < shuffled / 2


@pytest.mark.filterwarnings("ignore::fasten.FitWarning")
def test_a_sample_may_lie_within_one_series():
    groups, draws = np.arange(100) >= 90, (days(1), days(2))
    assert np.mean([held_out_r2(FAStENPlus(), d.X, d.Y, groups=groups, row_time=d.row_time) for d in draws]) > 0.2

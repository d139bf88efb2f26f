"""--row-time: where the rows' times stand in users' files, and what `fit` and `stability` make of them."""

import numpy as np
import pandas as pd
import pytest

from fasten import FAStENPlus, held_out_r2, selection_frequencies
from fasten.bench import Streams
from fasten.io.dataset import Catalogue
from fasten.io.files import read_files
from fasten.io.grids.times import read_row_times
from fasten.io.reading import Reading
from fasten.io.text import InputError
from simulations import dependent
from tests.helpers import run, write

pytestmark = pytest.mark.usefixtures("folder")
ISO = ["2024-02-27", "2024-03-01", "2024-02-28"]


def times_in(text, name="date", drop_incomplete=False, **options):
    reading = Reading(**options, wanted=frozenset(["y"]), row_time=name)
    contents = read_files([write("t.csv", text)], reading)
    catalogue = Catalogue(contents, read_row_times(contents, reading, "y"))
    reading.check_all_used()
    sample = catalogue.sample([own for own in catalogue.names if own != "y"], "y", drop_incomplete=drop_incomplete)
    assert sample.X.names == ["x"]
    return (sample.row_time - sample.row_time[0]).tolist()


def table(times, ids=True):
    rows = [f"{'abc'[k]}," * ids + f"{time},{k * k}.5,{7 - k}.25" for k, time in enumerate(times)]
    return "\n".join(["id," * ids + "date,x,y", *rows])


@pytest.mark.filterwarnings("ignore:.*were read as dates")
@pytest.mark.parametrize("ids", [True, False], ids=["a variable", "the ids"])
@pytest.mark.parametrize(
    "times",
    [
        ISO,
        ["27/02/2024", "01/03/2024", "28/02/2024"],
        ["27 Feb 2024", "1 Mar 2024", "28 Feb 2024"],
        ["2024-02-27T00:00Z", "2024-03-01T02:00+02:00", "2024-02-27T23:00-01:00"],
        [20240227, 20240301, 20240228],
        [-1.5, 1.5, -0.5],
        ["day 9", "day 12", "day 10"],
    ],
)
def test_times_are_read_in_any_spelling(times, ids):
    assert times_in(table(times, ids)) == [0, 3, 1]


@pytest.mark.filterwarnings("ignore:.*was read as the subjects")
def test_times_may_be_the_subjects_of_a_tidy_table_or_unnamed_ids():
    rows = [f"{date},{hour},{k + hour}.5,{k - hour}" for k, date in enumerate(ISO) for hour in range(3)]
    assert times_in("\n".join(["date,hour,x,y", *rows])) == [0, 3, 1]
    assert times_in(table(ISO, ids=False).replace("date", ""), name="id") == [0, 3, 1]


def test_options_settle_what_the_file_leaves_open():
    text = table(["01/02/2024", "02/02/2024", "03/02/2024"])
    with pytest.raises(InputError, match="Pass --axis dmy or mdy"):
        times_in(text)
    assert [times_in(text, axis=[order]) for order in ("dmy", "mdy")] == [[0, 1, 2], [0, 31, 60]]
    with pytest.warns(UserWarning, match="1 incomplete rows"):
        assert times_in(table([ISO[0], "", ISO[2]]), drop_incomplete=True) == [0, 1]


@pytest.mark.parametrize(
    ("times", "name", "message"),
    [
        (ISO, "dtae", "'dtae', which is not in the files.*'date'"),
        (ISO, "y", "'y' gives the rows' times"),
        ([ISO[0], "", ISO[2]], "date", "line 3, id 'b': 'date' is missing"),
        ([ISO[0], "soon", ISO[2]], "date", "line 3, id 'b': 'soon' in 'date' is neither a number nor a date"),
        ([ISO[0], "2024-02-30", ISO[2]], "date", "not all numbers or all valid dates"),
        (["Nov", "Dec", "Jan"], "date", "line 4, id 'c': the months in 'date' start again"),
    ],
)
def test_bad_times_in_files_are_refused(times, name, message):
    with pytest.raises(InputError, match=message):
        times_in(table(times), name)


def test_fit_and_stability_on_daily_files(undrawn):
    data = dependent.simulate(Streams(3, "test", 1), "days", n=80, p=3, p0=1, form="gaps")
    dates = pd.Index(pd.Timestamp("2024-01-01") + pd.to_timedelta(data.row_time, "D"), name="date")
    curves = {"a": data.X[:, 0], "b": data.X[:, 1], "c": data.X[:, 2], "y": data.Y}
    for seed, (name, values) in enumerate(curves.items()):
        pd.DataFrame(values, dates).sample(frac=1, random_state=seed).to_csv(f"{name}.csv")
    arguments = [*(f"{name}.csv" for name in curves), "-y", "y", "--row-time", "date"]

    said, model = run("fit", *arguments), FAStENPlus().fit(data.X, data.Y, row_time=dates)
    shares = pd.read_csv("fit/variance_shares.csv", index_col="part")["share"].to_dict()
    assert shares == pytest.approx(model.variance_shares_, abs=0.005) and shares["serial"] > 0.2
    assert f"serial {shares['serial']:.0%}" in said and "(5 blocks of time)" in said
    r2 = float(said.partition("held-out rows: ")[2].split()[0])
    assert r2 == pytest.approx(held_out_r2(FAStENPlus(), data.X, data.Y, row_time=dates), abs=0.005)
    run("predict", "fit/model.npz", "a.csv", "b.csv", "c.csv")
    predicted = pd.read_csv("predictions.csv", index_col=0).sort_index()
    np.testing.assert_allclose(predicted, model.predict(data.X), atol=0.02)

    run("stability", *arguments, "--samples", 4)
    expected = selection_frequencies(FAStENPlus(), data.X, data.Y, row_time=dates, n_bootstrap=4)
    assert pd.read_csv("stability/frequencies.csv").sort_values("feature")["frequency"].tolist() == expected.tolist()
    assert "'a' is a curve" in run("fit", *arguments[:-1], "a", "--force", code=2)

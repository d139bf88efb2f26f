"""One rule matches labels in files, data frames and scikit-fda's objects, and messages name what went wrong."""

import shlex

import numpy as np
import pandas as pd
import pytest

from fasten import Features, FitWarning
from fasten.curves.pairing import Paired
from fasten.io.text import InputError, InputNote
from tests.helpers import run, write
from tests.library.test_layouts import catalogue, variables

VALUES = np.arange(60.0).reshape(6, 5, 2)
NAMES = [f"s{row}" for row in range(6)]
ORDER = [3, 0, 5, 1, 4, 2]


def column(cells):
    return write("x.csv", "id,g\n" + "".join(f"s{row},{cell}\n" for row, cell in enumerate(cells)))


@pytest.mark.parametrize(
    "levels",
    [
        ["AA", "Aa", "aa"],
        ["AABB", "AaBb", "aabb"],
        ["MM", "mM", "uM"],
        ["AABBCC", "Aabbcc", "aabbcc"],
        ["Lep/Lep", "Lep/lep", "lep/lep"],
    ],
)
def test_symbols_that_differ_in_case_stay_apart(levels, folder):
    with pytest.warns(InputNote, match="different categories"):
        X = catalogue(column(levels * 3)).sample(["g"]).X
    assert X.names == [f"g={level}" for level in levels]
    assert X.curves(1).ravel().tolist() == [0, 1, 0] * 3


def test_words_that_look_like_a_gap_are_categories(folder):
    found = variables(column(["Null", "Na", "None", "WT", "NA", "null"]))["g"]
    assert found.values.ravel().tolist() == ["Null", "Na", "None", "WT", "", ""]


def test_words_that_differ_in_case_are_one_category_unless_the_user_objects(folder):
    with pytest.warns(InputNote, match="--text g keeps them apart"):
        assert catalogue(column(["Yes", "No", "Yes", "No", "yes", "NO"] * 2)).sample(["g"]).X.names == ["g=Yes"]
    assert catalogue("x.csv", text=["g"]).sample(["g"]).X.levels == {"g": ["NO", "No", "Yes", "yes"]}


def test_a_new_category_is_not_silently_taken_for_a_known_one():
    assert Features({"g": pd.Series(["AA", "aa"])}, levels={"g": ["AA", "Aa"]}).levels["g"] == ["AA", "Aa", "aa"]
    with pytest.warns(FitWarning, match="'Male' for 'male'"):
        X = Features({"g": pd.Series(["Male", "female"])}, levels={"g": ["female", "male"]})
    assert X.curves(0).ravel().tolist() == [1, 0]


def test_variables_that_differ_in_case_stay_apart(folder):
    rows = "".join(f"s{i},{name},{t},{v}\n" for i in range(3) for name, v in (("Rb", 1), ("RB", 2)) for t in (0, 1))
    X = catalogue(write("x.csv", "id,variable,time,value\n" + rows)).sample(["RB", "Rb"]).X
    assert (X.curves(0)[0].tolist(), X.curves(1)[0].tolist()) == ([2, 2], [1, 1])


def test_an_index_matches_as_ids_in_files_do():
    X = pd.DataFrame({"a": np.arange(6)}, [f"sub-{row + 1:02}" for row in range(6)])
    assert Paired.of(X, pd.Series(ORDER, np.add(ORDER, 1)), None, None).response.first().tolist() == list(range(6))


def test_the_names_of_scikit_fda_pair_rows_and_name_features():
    from skfda import FDataGrid

    X = FDataGrid(VALUES, np.linspace(0, 1, 5), sample_names=NAMES, coordinate_names=["hip", "knee"])
    knee = FDataGrid(VALUES[ORDER, :, 1], sample_names=np.array(NAMES)[ORDER])
    data = Paired.of(X, knee, None, None)
    assert data.features.names == ["hip", "knee"]
    np.testing.assert_array_equal(data.response.first(), VALUES[:, :, 1])
    with pytest.raises(ValueError, match="only one of them has 's0'"):
        Paired.of(X, pd.Series(range(6), list("abcdef")), None, None)
    frame = Features(pd.DataFrame({"hip": X.coordinates[0], "knee": knee, "age": np.arange(6)}))
    assert frame.names == ["hip", "knee", "age"]
    np.testing.assert_array_equal(frame.curves(1), VALUES[:, :, 1])


def test_rows_are_paired_by_the_labels_of_any_container():
    from skfda import FDataGrid
    from xarray import DataArray

    X, ids, shuffled = {"a": pd.DataFrame(VALUES[:, :, 0], NAMES)}, np.array(NAMES)[ORDER], VALUES[ORDER, :, 1]
    for Y in (
        pd.Series(FDataGrid(shuffled, sample_names=ids)),
        DataArray(shuffled, {"subject": ids}, ["subject", "time"]),
        [pd.Series(curve, name=name) for name, curve in zip(ids, shuffled, strict=True)],
    ):
        np.testing.assert_array_equal(Paired.of(X, Y, None, None).response.first(), VALUES[:, :, 1])
    days = pd.date_range("2024-01-01", periods=6)
    data = Paired.of({"a": X["a"].set_axis(days)}, pd.Series(ORDER, days.astype(str)[ORDER]), None, None)
    assert data.response.first().tolist() == list(range(6))


def test_a_frame_with_two_header_rows_gets_advice():
    X = pd.concat({"u": pd.DataFrame(VALUES[:, :, 0]), "v": pd.DataFrame(VALUES[:, :, 1])}, axis=1)
    with pytest.warns(FitWarning, match="each was taken as a scalar"):
        Paired.of(X, ORDER, None, None)


def test_uneven_labels_that_give_no_grid_get_a_warning():
    with pytest.warns(FitWarning, match="uneven steps, such as 't120'"):
        Paired.of({"a": pd.DataFrame(VALUES[:, :, 0], columns=["t0", "t5", "t10", "t60", "t120"])}, ORDER, None, None)


@pytest.mark.parametrize(
    "form",
    [
        list,
        lambda rows: pd.DataFrame({"a": rows}),
        lambda rows: {"a": rows},
        lambda rows: [[list(row)] for row in rows],
    ],
)
def test_curves_of_unequal_length_are_named(form):
    with pytest.raises(ValueError, match="Curves of unequal length"):
        Features(form([np.ones(size) for size in (4, 5, 6)]))


@pytest.mark.parametrize("mark", ["<LOD", ">100", "not detected", "<0.5"])
def test_numbers_among_many_marks_are_no_categories_and_the_advice_can_be_pasted(mark, folder):
    cells = [mark] * 20 + ["1.5", "2.5", "7"]
    with pytest.raises(InputError, match="is no number") as error:
        variables(column(cells))
    assert f"--missing {shlex.quote(mark)}." in str(error.value)
    assert np.nansum(variables("x.csv", missing=[mark])["g"].values) == 11
    with pytest.raises(ValueError, match="holds numbers, and"):
        Features(pd.DataFrame({"g": cells}))


@pytest.mark.filterwarnings("ignore::fasten.io.text.InputNote")
@pytest.mark.parametrize("text", ["id,c_0,c_1,c_2\na,BLQ,1,2\nb,BLQ,3,4\n", "time,s1,s2\n0,BLQ,1\n1,BLQ,3\n2,BLQ,4\n"])
def test_a_column_of_nothing_but_marks_does_not_break_up_its_curve(text, folder):
    with pytest.raises(InputError, match="--missing BLQ"):
        variables(write("x.csv", text))
    assert np.isnan(variables("x.csv", missing=["BLQ"])["x"].values[0, 0, 0])


@pytest.mark.parametrize("cells", [["ND", "1", "3", "5"], ["<0.5 mg/L", "1.2 mg/L", "3.4 mg/L", "5 mg/L"]])
def test_categories_that_could_be_amounts_get_a_note(cells, folder):
    with pytest.warns(InputNote, match="'g' was read as categories"):
        variables(column(cells[:1] * 8 + cells))


def test_marks_do_no_harm_in_a_column_that_is_not_used(folder, undrawn):
    x = np.random.default_rng(0).normal(size=20)
    pd.DataFrame({"x": x, "crp": ["<LOD"] * 17 + [1.5, 2.5, 7], "y": x + 0.1 * x[::-1]}).to_csv("d.csv")
    options = ["d.csv", "-y", "y", "--folds", 0, "--no-checks", "--method", "paper"]
    assert "'<LOD' in column 'crp'" in run("fit", *options, "--use", "x,crp", code=2)
    run("fit", *options, "--ignore", "crp")
    run("predict", "fit/model.npz", "d.csv")
    np.testing.assert_allclose(pd.read_csv("predictions.csv")["y"], x, atol=0.3)


def test_the_advice_on_a_code_for_gaps_has_all_its_digits(folder):
    with pytest.warns(InputNote, match="--missing 9999999"):
        variables(column([1.5, 2, 3, 9999999]))


@pytest.mark.parametrize("levels", [["<18", "18-65", ">65"], ["control"] * 3 + ["10", "20"]])
def test_ranges_and_codes_are_categories(levels, folder):
    assert variables(column(levels * 3))["g"].is_text


@pytest.mark.parametrize(
    ("header", "end"),
    [
        (",glucose,,,IL6,,\nid,0,30,60,0,30,90", ""),
        ("id,glucose,,,IL6,,,age\n,0,30,60,0,30,90,", ",40"),
        ("Title\n,glucose,,,IL6,,,\nid,0 min,30 min,1 h,t0,t30,t90,age", ",40"),
        ("variable,glucose,glucose,glucose,IL6,IL6,IL6\ntime,0,30,60,0,30,90\nid,,,,,,", ""),
        (",glucose,glucose,glucose,IL6,IL6,IL6\n,0,30,60,0,30,90", ""),
        ("id,glucose,glucose,glucose,IL6,IL6,IL6\nUnnamed: 0_level_1,0,30,60,0,30,90", ""),
    ],
)
def test_two_header_rows(header, end, folder):
    found = variables(write("x.csv", header + "".join(f"\n{name},1,2,3,4,5,6.5{end}" for name in "abcdef")))
    assert list(found) == ["glucose", "IL6", *["age"] * bool(end)]
    assert (found["glucose"].grid.tolist(), found["IL6"].grid.tolist()) == ([0, 30, 60], [0, 30, 90])
    assert (found["IL6"].ids, found["IL6"].values[0, 0].tolist()) == (list("abcdef"), [4, 5, 6.5])


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("Subject,,u,,v,\nid,age,0,30,0,30", ["u", "v", "age"]),
        ("id,u,,,,age\n,0,30,60,90,", ["u", "age"]),
        (",,u,,v,\n,,mM,,pM,\nid,age,0,30,0,30", ["u mM", "v pM", "age"]),
    ],
)
def test_other_headers_of_several_rows(header, names, folder):
    found = variables(write("x.csv", header + "".join(f"\n{name},1,2,3,4,5.5" for name in "abcdef")))
    assert (list(found), found[names[0]].ids, found[names[0]].grid[1]) == (names, list("abcdef"), 30)


@pytest.mark.filterwarnings("ignore::fasten.io.text.InputNote")
@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",0,,30,\nid,u,v,u,v\na,1,2,3,4\nb,2,3,4,5\n", "variables above, and their times below"),
        (",u,,v,\ntime,S1,S2,S1,S2\n0,1,2,3,4\n5,2,3,4,5\n", "Each row must be a subject"),
        ("id,age\n-,years\na,1\nb,2\n", "If this row gives units"),
        ("id,01:00,02:00,02:00,03:00\na,1,2,3,4\n", "daylight saving"),
        ("time,s1,s2\n" + "".join(f"2024-10-27 0{h}:00,1,2\n" for h in "012234"), "line 5: .*daylight saving"),
        ("mouse,day,x\n" + "".join(f"{m},{d},1.5\n" for m in "abc" for d in "0124") + "c,4,2\n", "subject 'c'"),
    ],
)
def test_faults_of_layout_are_named_and_not_read_as_another_layout(text, message, folder):
    with pytest.raises(InputError, match=message):
        variables(write("x.csv", text))


def test_headings_over_scalars_are_a_title_and_words_below_need_an_order(folder):
    assert list(variables(write("x.csv", ",Body,,Blood,\nid,age,bmi,IL2,IL4\na,1,2,3,4\nb,2,3,4,5\n")))[-1] == "IL4"
    with pytest.raises(InputError, match="two header rows"):
        variables(write("x.csv", ",u,,v,\nid,pre,post,pre,post\na,1,2,3,4\nb,2,3,4,5\n"))
    assert variables("x.csv", axis=["order"])["v"].axis.labels == ["pre", "post"]


def test_a_repeated_time_is_named_with_its_subject_and_column(folder):
    rows = "".join(f"{name},2024-10-27 0{hour}:00,1\n" for name in "abc" for hour in (1, 2, 2, 3))
    with pytest.raises(InputError, match=r"line 4: .*02:00'.*subject 'a'.*daylight saving.*from 'timestamp'"):
        variables(write("x.csv", "id,timestamp,enmo\n" + rows))

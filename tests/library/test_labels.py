"""One rule matches labels in files, data frames and scikit-fda's objects, and messages name what went wrong."""

import shlex

import numpy as np
import pandas as pd
import pytest

from fasten import Features, FitWarning
from fasten.curves.pairing import Paired
from fasten.io.text import InputError, InputNote
from tests.helpers import write
from tests.library.test_layouts import catalogue, variables

VALUES = np.arange(60.0).reshape(6, 5, 2)
NAMES = [f"s{row}" for row in range(6)]
ORDER = [3, 0, 5, 1, 4, 2]


def column(cells):
    return write("x.csv", "id,g\n" + "".join(f"s{row},{cell}\n" for row, cell in enumerate(cells)))


@pytest.mark.parametrize("levels", [["AA", "Aa", "aa"], ["AABB", "AaBb", "aabb"], ["MM", "mM", "uM"]])
def test_symbols_that_differ_in_case_stay_apart(levels, folder):
    with pytest.warns(InputNote, match="different categories"):
        X = catalogue(column(levels * 3)).sample(["g"]).X
    assert X.names == [f"g={level}" for level in levels]
    assert X.curves(1).ravel().tolist() == [0, 1, 0] * 3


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


@pytest.mark.parametrize("form", [list, lambda rows: {"a": rows}, lambda rows: [[list(row)] for row in rows]])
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
    ],
)
def test_two_header_rows(header, end, folder):
    found = variables(write("x.csv", header + "".join(f"\n{name},1,2,3,4,5,6.5{end}" for name in "abcdef")))
    assert list(found) == ["glucose", "IL6", *["age"] * bool(end)]
    assert (found["glucose"].grid.tolist(), found["IL6"].grid.tolist()) == ([0, 30, 60], [0, 30, 90])
    assert (found["IL6"].ids, found["IL6"].values[0, 0].tolist()) == (list("abcdef"), [4, 5, 6.5])


def test_headings_over_scalars_are_a_title_and_words_below_need_an_order(folder):
    assert list(variables(write("x.csv", ",Body,,Blood,\nid,age,bmi,IL2,IL4\na,1,2,3,4\nb,2,3,4,5\n")))[-1] == "IL4"
    with pytest.raises(InputError, match="two header rows"):
        variables(write("x.csv", ",u,,v,\nid,pre,post,pre,post\na,1,2,3,4\nb,2,3,4,5\n"))
    assert variables("x.csv", axis=["order"])["v"].axis.labels == ["pre", "post"]


def test_a_repeated_time_is_named_with_its_subject_and_column(folder):
    rows = "".join(f"{name},2024-10-27 0{hour}:00,1\n" for name in "abc" for hour in (1, 2, 2, 3))
    with pytest.raises(InputError, match=r"line 4: .*02:00'.*subject 'a'.*daylight saving.*from 'timestamp'"):
        variables(write("x.csv", "id,timestamp,enmo\n" + rows))

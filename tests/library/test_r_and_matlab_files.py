"""R writes the .rds files itself, and SciPy the .mat files."""

import subprocess
import warnings

import numpy as np
import pytest
from scipy.io import savemat

from fasten import load_model
from fasten.io.text import InputError, InputNote
from tests.helpers import need, run
from tests.library.test_layouts import catalogue, variables

pytestmark = pytest.mark.filterwarnings("ignore::fasten.io.text.InputNote")
IDS, GRID, CURVES = ["a", "b", "Zoë", "d"], [0, 0.5, 2], np.arange(1.0, 13).reshape(3, 4).T
SCRIPT = r"""
m <- matrix(1:12, 4, dimnames = list(c("a", "b", "Zo\u00eb", "d"), c(0, 0.5, 2)))
keep <- function(object, name, ...) { dir.create(name); saveRDS(object, file.path(name, "x.rds"), ...) }
keep(m, "matrix")
keep(as.data.frame(m), "frame", compress = "xz")
keep(data.frame(id = rownames(m), x = I(m), age = c(30L, NA, 50L, 60L)), "column", compress = FALSE)
keep(array(m, c(4, 1, 3), list(rownames(m), "x", colnames(m))), "array", version = 2)
keep(list(x = unname(m), ids = rownames(m), t = c(0, 0.5, 2)), "list", compress = "bzip2")
keep(list(x = `colnames<-`(m, NULL), argvals = c(0, 0.5, 2)), "rows")
keep(structure(list(data = m, argvals = c(0, 0.5, 2), rangeval = c(0, 2)), class = "fdata"), "fdata")
keep(array(c(m, m), c(4, 3, 2), list(rownames(m), colnames(m), c("x", "z"))), "points before features")
keep(list(x = unname(m), subject = rownames(m), t = c(0, 0.5, 2)), "subject")
keep(array(t(m), c(3, 4, 1), list(colnames(m), rownames(m), "x")), "as in fda")
keep(array(m, c(1, 4, 3), list(what = "x", id = rownames(m), time = colnames(m))), "named dimensions")
keep(as.table(matrix(t(m), 3, dimnames = list(time = colnames(m), id = rownames(m)))), "xtabs")
keep(structure(`rownames<-`(t(m), NULL), index = c(0, 0.5, 2), class = "zoo"), "zoo")
keep(structure(list(x = c(0, 0.5, 2), y = t(m)), class = c("fts", "fds")), "rainbow")
sex <- c(f = "female", m = "male")[c(1, 2, 2, 1)]
keep(list(x = unname(m), ids = sapply(rownames(m), trimws), t = c(0, 0.5, 2), sex = sex), "named text")
within <- data.frame(age = c(30, 30, 50, 60))
within$x <- m
keep(within, "row names of a column")
keep(ts(t(m), start = 2, deltat = 0.5), "mts")
saveRDS(c(d = "u", b = "v", a = "w"), "text.rds")
saveRDS(list(x = m, x = -m), "same.rds")
tidy <- data.frame(id = factor(rownames(m)), time = rep(c(0, 0.5, 2), each = 4), x = c(m))
keep(structure(tidy, class = c("tbl_df", "tbl", "data.frame")), "tibble")
saveRDS(transform(tidy, time = as.Date("2020-01-01") + 2 * time, g = factor(c("AA", "Aa", NA, "aa"))), "dates.rds")
saveRDS(transform(tidy, time = as.POSIXct("2024-10-27 01:30", "Europe/Berlin") + 7200 * time), "clock.rds")
saveRDS(c(d = 4L, b = NA, a = 1L), "y.rds")
saveRDS(data.frame(a = c(0.3, 0.1, 0.2), row.names = c(30L, 10L, 20L)), "numbered.rds")
saveRDS(setNames(factor(c("u", "v", "w")), c(10, 20, 30)), "g.rds")
coded <- data.frame(site = factor(c(1, 2, 2, 10)))
coded$id <- structure(1:4 * 2^-1074, class = "integer64")
coded$life <- cbind(time = 1:4 / 2, status = 1)
saveRDS(coded, "coded.rds")
nested <- data.frame(id = rownames(m))
nested$size <- data.frame(long = 1:4 / 2, wide = 5:8 / 2)
saveRDS(nested, "nested.rds")
saveRDS(list(train = list(x = m), test = list(x = m)), "twice.rds")
saveRDS(data.frame(a = 1:3, a = 4:6, check.names = FALSE), "columns.rds")
saveRDS(data.frame(crp = factor(c(rep("<LOD", 5), 1.5, 2.5))), "marks.rds")
spss <- data.frame(id = 1:4)
spss$a <- structure(c(1, 9, 2, 97), na_values = 9, na_range = c(90, 99), class = c("haven_labelled_spss", "double"))
spss$site <- structure(c(1, 2, 3, 1), labels = c(Bern = 1, Rome = 2, Oslo = 3), class = c("haven_labelled", "double"))
saveRDS(spss, "spss.rds")
saveRDS(list(1:3, 1:4), "ragged.rds")
saveRDS(lm(mpg ~ wt, mtcars), "model.rds")
"""


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    need("glmnet")
    subprocess.run(["Rscript", "-e", SCRIPT], check=True, cwd=(folder := tmp_path_factory.mktemp("rds")))
    return folder


def check(found):
    assert (found.ids, found.grid.tolist()) == (IDS, GRID)
    np.testing.assert_array_equal(found.values[:, 0], CURVES)


@pytest.mark.parametrize(
    "form",
    [
        "matrix",
        "frame",
        "column",
        "array",
        "points before features",
        "list",
        "subject",
        "rows",
        "fdata",
        "tibble",
        "as in fda",
        "named dimensions",
        "xtabs",
        "zoo",
        "rainbow",
        "named text",
        "row names of a column",
    ],
)
def test_curves_as_r_keeps_them(form, saved):
    check(variables(saved / form / "x.rds")["x"])


def test_r_keeps_ids_in_numbered_rows_and_categories_in_numbered_factors(saved):
    data = catalogue(saved / "numbered.rds", saved / "g.rds").sample(["a"], "g", allow_text=True)
    assert dict(zip(data.Y.first(), data.X.curves(0).ravel(), strict=True)) == {"u": 0.1, "v": 0.2, "w": 0.3}
    found = variables(saved / "coded.rds")
    assert (list(found), found["site"].ids) == (["life.time", "life.status", "site"], ["1", "2", "3", "4"])
    assert found["site"].values.ravel().tolist() == ["1", "2", "2", "10"]


def test_a_data_frame_may_be_a_column_of_another(saved):
    found = variables(saved / "nested.rds")
    assert (list(found), found["size.wide"].values[0].tolist()) == (["size.long", "size.wide"], [0.5, 2.5])


def test_codes_that_spss_declares_missing_are_gaps(saved):
    np.testing.assert_array_equal(variables(saved / "spss.rds")["a"].values[:, 0], [1, np.nan, 2, np.nan])


def test_labels_of_codes_and_names_of_texts_are_not_lost(saved):
    with pytest.warns(InputNote, match="'site' .* 'Bern', 'Rome', 'Oslo'.*--text site"):
        variables(saved / "spss.rds")
    found = variables(saved / "text.rds")["text"]
    assert (found.ids, found.values.ravel().tolist()) == (["d", "b", "a"], ["u", "v", "w"])
    assert variables(saved / "named text/x.rds")["sex"].ids == IDS


def test_the_rows_of_time_series_are_times_unless_an_option_makes_them_subjects(saved):
    found = variables(saved / "mts/x.rds")["x"]
    assert (found.ids, found.grid.tolist(), found.values[:, 0].tolist()) == (IDS, [2, 2.5, 3], CURVES.tolist())
    for option in ({"layout": ["scalars"]}, {"wanted": {"a"}}):
        found = variables(saved / "mts/x.rds", **option)
        assert (list(found), found["a"].ids, found["a"].values.tolist()) == (IDS, None, CURVES.T.tolist())


def test_dates_factors_names_and_gaps_of_r(saved):
    found = variables(saved / "dates.rds")
    assert (found["x"].axis.labels[-1], found["g"].values.ravel().tolist()) == ("2020-01-05", ["AA", "Aa", "", "aa"])
    np.testing.assert_allclose(np.diff(variables(saved / "clock.rds")["x"].grid) * 24, [1, 3])
    data = catalogue(saved / "y.rds", saved / "matrix/x.rds").sample(["x"], "y", drop_incomplete=True)
    assert (data.ids, data.Y.first().tolist(), data.X.curves(0)[:, 0].tolist()) == (["d", "a"], [4, 1], [4, 1])


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("ragged", "unequal length"),
        ("model", "model.rds"),
        ("twice", "'x' twice"),
        ("same", "same name"),
        ("columns", "same name"),
        ("marks", "'<LOD' in column 'crp'"),
    ],
)
def test_other_objects_of_r_are_refused(name, message, saved):
    with pytest.raises(InputError, match=message):
        variables(saved / f"{name}.rds")


@pytest.mark.parametrize("wrap", [dict, lambda fields: {"data": fields}])
def test_matrices_cells_and_structs_of_matlab(wrap, folder):
    fields = {"x": CURVES, "t": GRID, "ids": np.array(IDS, object), "y": CURVES[:, :1], "sex": ["m", "fem"] * 2}
    savemat("d.mat", wrap(fields | {"rate": 100}), do_compression=True)
    found = variables("d.mat")
    check(found["x"])
    assert list(found) == ["x", "y", "sex"]
    assert (found["y"].values.ravel().tolist(), found["sex"].values[0, 0]) == ([1, 2, 3, 4], "m")
    savemat("d.mat", {"x": np.array([np.ones(3), np.ones(4)], object)})
    with pytest.raises(InputError, match="unequal length"):
        variables("d.mat")


def test_a_struct_for_each_subject(folder):
    rows = list(zip([104.0, 101.0, 103.0, 102.0], CURVES, [30.0, np.empty(0), 30.0, 41.0], strict=True))
    savemat("d.mat", {"data": np.array(rows, [("Subject", object), ("x", object), ("age", object)]), "t": GRID})
    found = variables("d.mat")
    assert (found["x"].ids, found["x"].grid.tolist()) == (["104", "101", "103", "102"], GRID)
    np.testing.assert_array_equal(found["x"].values[:, 0], CURVES)
    np.testing.assert_array_equal(found["age"].values.ravel(), [30, np.nan, 30, 41])


def test_each_subjects_struct_may_have_the_times(folder):
    fields = [("id", object), ("time", object), ("x", object)]
    savemat("d.mat", {"data": np.array([(one, GRID, x) for one, x in zip(IDS, CURVES, strict=True)], fields)})
    check((found := variables("d.mat"))["x"])
    assert list(found) == ["x"]
    savemat("d.mat", {"time": CURVES, "x": -CURVES})
    with pytest.warns(InputNote, match="each subject's own times"):
        variables("d.mat")


def test_the_grid_tells_which_dimension_is_time(folder):
    savemat("d.mat", {"X": np.dstack([-CURVES, CURVES]), "time": GRID})
    np.testing.assert_array_equal(catalogue("d.mat").sample(["X_1"]).X.curves(0), CURVES)


def test_arrays_have_gaps_and_marks_as_tables_do(folder):
    savemat("d.mat", {"x": np.where(CURVES == 6, -999, CURVES), "crp": np.array(["<LOD", "<LOD", 1.5, 2.5], object)})
    with pytest.raises(InputError, match="'<LOD' in column 'crp'"):
        variables("d.mat")
    found = variables("d.mat", missing=["<LOD", "-999"])
    np.testing.assert_array_equal(found["x"].values[1, 0], [2, np.nan, 10])
    np.testing.assert_array_equal(found["crp"].values.ravel(), [np.nan, np.nan, 1.5, 2.5])


def test_texts_that_are_codes_stay_categories(folder):
    np.savez("d.npz", chromosome=[*map(str, range(1, 23)), "X"])
    assert variables("d.npz")["chromosome"].values[-2:, 0].tolist() == ["22", "X"]


def test_an_archive_names_its_grids_and_a_vector_of_times_gets_a_note(folder, undrawn):
    warnings.resetwarnings()
    X = np.random.default_rng(0).normal(size=(20, 6))
    np.savez("a.npz", X=X, y=X.mean(axis=1), time=2.0 * np.arange(6))
    assert "name it 'grid_X'" in run("fit", "a.npz", "--response", "y", "--ignore", "time", "-o", "out")
    assert load_model("out/model.npz").grids_x_[0][-1] == 1

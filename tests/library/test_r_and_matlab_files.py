"""R writes the .rds files itself, and SciPy the .mat files."""

import subprocess

import numpy as np
import pytest
from scipy.io import savemat

from fasten.io.text import InputError
from tests.helpers import need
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
tidy <- data.frame(id = factor(rownames(m)), time = rep(c(0, 0.5, 2), each = 4), x = c(m))
keep(structure(tidy, class = c("tbl_df", "tbl", "data.frame")), "tibble")
saveRDS(transform(tidy, time = as.Date("2020-01-01") + 2 * time, g = factor(c("AA", "Aa", NA, "aa"))), "dates.rds")
saveRDS(transform(tidy, time = as.POSIXct("2024-10-27 01:30", "Europe/Berlin") + 7200 * time), "clock.rds")
saveRDS(c(d = 4L, b = NA, a = 1L), "y.rds")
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


@pytest.mark.parametrize("form", ["matrix", "frame", "column", "array", "list", "rows", "fdata", "tibble"])
def test_curves_as_r_keeps_them(form, saved):
    check(variables(saved / form / "x.rds")["x"])


def test_dates_factors_names_and_gaps_of_r(saved):
    found = variables(saved / "dates.rds")
    assert (found["x"].axis.labels[-1], found["g"].values.ravel().tolist()) == ("2020-01-05", ["AA", "Aa", "", "aa"])
    np.testing.assert_allclose(np.diff(variables(saved / "clock.rds")["x"].grid) * 24, [1, 3])
    data = catalogue(saved / "y.rds", saved / "matrix/x.rds").sample(["x"], "y", drop_incomplete=True)
    assert (data.ids, data.Y.first().tolist(), data.X.curves(0)[:, 0].tolist()) == (["d", "a"], [4, 1], [4, 1])


@pytest.mark.parametrize(("name", "message"), [("ragged", "unequal length"), ("model", "model.rds")])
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

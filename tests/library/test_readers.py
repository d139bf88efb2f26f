"""Files as people save them give the values of the clean one, or an error that names file, line and cause."""

import numpy as np
import openpyxl
import pytest

from fasten.io.dataset import Catalogue
from fasten.io.file_kinds import MAX_TEXT_MB
from fasten.io.files import read_files
from fasten.io.reading import Reading
from fasten.io.text import InputError, InputNote
from tests.helpers import write

CLEAN = "id,0,0.5,1\nZoë,1.25,-2,3e-2\nb,4,,1234.5\n"
VALUES = [[1.25, -2, 0.03], [4, np.nan, 1234.5]]
VARIANTS = {
    "clean": CLEAN.encode(),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "utf-16, big-endian": CLEAN.encode("utf-16-be"),
    "quoted decimal commas": 'id,0,"0,5",1\nZoë,"1,25",-2,"0,03"\nb,4,,"1234,5"\n'.encode(),
    "decomposed accents": CLEAN.replace("ë", "e\u0308").encode(),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "semicolons": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "sep line": ("sep=;\n" + CLEAN.replace(",", ";")).encode(),
    "empty rows": ("\n" + CLEAN.replace("\n", "\n,,,\n\n")).encode(),
    "title": ("Growth, 2024\n\n" + CLEAN).encode(),
    "padded title": ("Growth,,,\n" + CLEAN).encode(),
    "case and spaces": CLEAN.replace("id", "ID").replace(",", " , ").encode(),
    "trailing delimiter": CLEAN.replace("\n", ",\n").encode(),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"').replace("-2", "−2").encode(),
    "reversed": "id,1,0.5,0\nZoë,3e-2,-2,1.25\nb,1234.5,,4\n".encode(),
    "write.csv": '"","X0","X0.5","X1"\n"Zoë",1.25,-2,0.03\n"b",4,NA,1234.5\n'.encode(),
    "write.csv with ids": '"","id","X0","X0.5","X1"\n"1","Zoë",1.25,-2,0.03\n"2","b",4,NA,1234.5\n'.encode(),
    "write.csv2": '"";"X0";"X0.5";"X1"\n"Zoë";1,25;-2;0,03\n"b";4;NA;1234,5\n'.encode(),
    "write.table": '"X0" "X0.5" "X1"\n"Zoë" 1.25 -2 0.03\n"b" 4 NA 1234.5\n'.encode(),
    "long": "Subject,Variable,Time,Value\nZoë,x,1,.03\nZoë,x,0,1.25\nb,x,0,4\nZoë,X,.5,-2\nb,x,1,1234.5\n".encode(),
}


def read_table(path):
    return read_files([path], Reading())[0].variables


def check(path):
    (found,) = read_table(path)
    assert (found.names, found.ids, found.grid.tolist()) == (["x"], ["Zoë", "b"], [0, 0.5, 1])
    np.testing.assert_array_equal(found.values[:, 0], VALUES)


@pytest.mark.parametrize("name", VARIANTS)
def test_variants_read_as_the_clean_file(name, folder):
    (folder / "x.csv").write_bytes(VARIANTS[name])
    check(folder / "x.csv")


def test_windows_1252_is_read_with_a_note(folder):
    (folder / "x.csv").write_bytes(CLEAN.encode("cp1252"))
    with pytest.warns(InputNote, match="Windows-1252"):
        check(folder / "x.csv")


def test_a_given_encoding_counts_unless_the_file_has_a_mark(folder):
    for encoding in ("cp1251", "utf-8-sig"):
        (folder / "x.csv").write_bytes("id,x\nЖ,1\n".encode(encoding))
        assert read_files([folder / "x.csv"], Reading(encoding="cp1251"))[0].variables[0].ids == ["Ж"]


def test_workbook(folder):
    book = openpyxl.Workbook()
    for row in (["Growth"], [], ["id", 0, 0.5, 1], ["Zoë", *VALUES[0]], ["b", 4, None, 1234.5]):
        book.active.append(row)
    book.save("x.xlsx")
    check(folder / "x.xlsx")


def test_negative_and_small_grid_points_from_r(folder):
    (found,) = read_table(write("x.csv", "id,X.1.5,X0,X1e.04\na,1,2,3\n"))
    assert found.grid.tolist() == [-1.5, 0, 1e-4]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,0,1\na,1,2\n\nb,1,x2\n", "line 4: 'x2' in column '1' is no number"),
        ("id,0,1\na,1,inf\n", "line 2: 'inf'"),
        ("id,0,1\na,1,2\nb,1\nc,1,2\n", "line 3: 2 cells, where the header has 3"),
        ("id;0;1\na;1,5;2\nb;1.5;2\n", "line 3: '1.5'.*decimal mark"),
        ("id\t0\t1\na\t1,234\t2\n", "line 2: in '1,234', ',' could mark decimals or thousands"),
        ("id,0,2,1\na,1,2,3\n", "line 1: grid points must increase"),
        ("id,0,1,notes,2\na,1,2,x,3\n", "line 1: 'notes' is no grid point"),
        ("id,0,1\n,1,2\n", "line 2: the id is empty"),
        ("id,age\na,1\nb,2\nc,3O\n", "line 4: '3O'"),
        ("id,variable,time,value\na,x,0,1\na,x,0,2\n", "line 3: .*second time"),
        ("id,0,1\n", "no table"),
        ('id,note,x\na,"two\nlines",1\nb,"c,d"\nc,e,2\n', "line 4: 2 cells"),
        ('id,x,y\na,1,1\nb,"2,2\nc,3,3\n', "line 4: 2 cells|quotation mark"),
        ("id,fat\na,10%\nb,0.2\n", "line 3: '0.2' in column 'fat' has another unit"),
    ],
)
def test_errors_name_file_line_and_cause(text, message, folder):
    with pytest.raises(InputError, match=f"x.csv.*{message}"):
        read_table(write("x.csv", text))


def test_oversize_files_are_refused_unread(folder):
    with open("x.csv", "wb") as file:
        file.truncate(MAX_TEXT_MB * 10**6 + 1)
    with pytest.raises(InputError, match="over the limit"):
        read_table(folder / "x.csv")


def sample(x_text, **options):
    files = [write("y.csv", "id,y\na,1\nb,2\nc,3\n"), write("x.csv", x_text)]
    return Catalogue(read_files(files, Reading())).sample(["x"], "Y", **options)


def test_rows_are_matched_by_id(folder):
    found = sample("id,x\nC,30\na,10\nb,20\n")
    assert (found.ids, found.X.curves(0).ravel().tolist()) == (["a", "b", "c"], [10, 20, 30])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,x\na,1\nc,3\n", "x.csv lacks the ids 'b'"),
        ("id,x\na,1\nb,2\nc,3\nd,4\n", "y.csv lacks the ids 'd'"),
        ("id,x\na,1\nb,2\nb,2\nc,3\n", "line 4, id 'b': this id appears a second time"),
        ("x\n1\n2\n3\n", "x.csv has no ids"),
        ("id,0,1\na,1,1\nb,2,\nc,3,3\n", "line 3, id 'b': 'x' is missing at 1.*--fill-gaps"),
    ],
)
def test_mismatches_are_named(text, message, folder):
    with pytest.raises(InputError, match=message):
        sample(text)


def test_dropping_says_what_was_left_out(folder):
    with pytest.warns(InputNote, match="'b', 'c'"):
        assert sample("id,x\na,1\nc,NA\n", drop_incomplete=True).ids == ["a"]


def test_text_becomes_indicators_and_new_values_are_refused(folder):
    found = sample("id,x\na,Male\nb,female\nc,male\n")
    assert (found.X.names, found.X.curves(0).ravel().tolist()) == (["x=male"], [1, 0, 1])
    with pytest.raises(InputError, match=r"line 3.*has not seen"):
        sample("id,x\na,male\nb,mael\nc,male\n", levels=found.X.levels)


def test_arrays(folder):
    X = np.arange(24.0).reshape(3, 2, 4)
    np.savez("d.npz", X=X, grid_X=[0, 1, 2, 4], names_X=["u", "v"], ids=["c", "b", "a"])
    found = Catalogue(read_files([write("y.csv", "id,y\na,1\nb,2\nc,3\n"), folder / "d.npz"], Reading())).sample(
        ["v"], "y"
    )
    np.testing.assert_array_equal(found.X.curves(0), X[::-1, 1])
    np.save("pickled.npy", np.array([{}], dtype=object))
    with pytest.raises(InputError, match=r"not a readable plain array.*unequal length"):
        read_table(folder / "pickled.npy")


def test_a_single_column_is_no_transposed_table(folder):
    (folder / "x.csv").write_text("t\n0\n1\n2\n")
    with pytest.raises(InputError, match="a column of times, and one for each subject"):
        read_files([folder / "x.csv"], Reading(layout=["transposed"]))

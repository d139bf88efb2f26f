"""Each way to lay out the same curves gives the same values, and each guess has an option that overrides it."""

import gzip
import subprocess
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fasten.io.dataset import Catalogue
from fasten.io.files import read_files
from fasten.io.readers import delimited
from fasten.io.reading import Reading
from fasten.io.text import InputError, InputNote
from tests.helpers import need, write

pytestmark = pytest.mark.filterwarnings("ignore::fasten.io.text.InputNote")
IDS, TIMES = ["a1", "b2", "c3", "d4"], [0, 0.5, 2]
HR = pd.DataFrame(np.arange(12).reshape(4, 3) + 0.25, pd.Index(IDS, name="subject"), pd.Index(TIMES, name="time"))
TIDY = pd.DataFrame({"hr": HR.stack(), "temp": -HR.stack()}).reset_index()


def catalogue(*paths, **options):
    reading = Reading(**options)
    found = Catalogue(read_files(list(map(Path, paths)), reading))
    reading.check_all_used()
    return found


def variables(*paths, **options):
    return {name: one for file in catalogue(*paths, **options).contents for one in file.variables for name in one.names}


def with_header(header):
    count = len(header.split("|"))
    rows = "".join(f"s{row};" + ";".join(str(10 * row + 0.5 + c) for c in range(count)) + "\n" for row in range(3))
    return write("x.csv", "id;" + header.replace("|", ";") + "\n" + rows)


@pytest.mark.parametrize(
    ("header", "steps"),
    [
        ("2020-02-28|2020-03-01|2020-03-02", [2, 1]),
        ("2020-01-01 23:00|2020-01-02 05:00|2020-01-02 17:00", [0.25, 0.5]),
        ("2020-03-29T00:00+01:00|2020-03-29T13:00+02:00", [0.5]),
        ("01/02/2020|02/02/2020|13/02/2020", [1, 11]),
        ("1/30/20|1/31/20|2/2/20", [1, 2]),
        ("01.02.2020|03.02.2020|04.02.2020", [2, 1]),
        ("X1.30.20|X1.31.20|X2.2.20", [1, 2]),
        ("X2020.01.31|X2020.02.01|X2020.02.03", [1, 2]),
        ("20200131|20200201|20200203", [1, 2]),
        ("temp_2020-01-31|temp_2020-02-01|temp_2020-02-03", [1, 2]),
        ("31-Jan-20|1-Feb-20|3-Feb-20", [1, 2]),
        ("Jan 31, 2020|Feb 1, 2020|Feb 3, 2020", [1, 2]),
        ("dec30|dec31|jan02", [1, 2]),
        ("Nov|Dec|Feb", [1, 2]),
        ("January|March|April", [2, 1]),
        ("Feb|Mär|Mai", [1, 2]),
        ("Nov-20|Dec-20|Feb-21", [1, 2]),
        ("2020-11|2020-12|2021-02", [1, 2]),
        ("X2020.11|X2020.12|X2021.01", [1, 1]),
        ("202011|202012|202101", [1, 1]),
        ("2020Q3|2020Q4|2021Q1", [3, 3]),
        ("Sat|Sun|Tue", [1, 2]),
        ("9:45|10:00|10:30", [0.25, 0.5]),
        ("23:00|00:00|02:00", [1, 2]),
        ("11 AM|12 PM|2 PM", [1, 2]),
        ("X00.45.00|X01.00.00|X01.30.00", [0.25, 0.5]),
        ("0045|0100|0115", [0.25, 0.25]),
        ("X09.45|X10.00|X10.15", [0.25, 0.25]),
        ("400|430|445", [30, 15]),
        ("0|30min|2h", [30, 90]),
        ("850 nm|852 nm|856 nm", [2, 4]),
        ("X850.5.nm|X852.nm|X856.nm", [1.5, 4]),
        ("400 cm-1|402 cm-1|406 cm-1", [2, 4]),
        ("0%|5%|20%", [5, 15]),
        ("day_-7|day_-1|day_0|day_7", [6, 1, 7]),
        ("day_.7|day_.1|day_0|day_7", [6, 1, 7]),
        ("Week 1|Week 2|Week 8", [1, 6]),
        ("conc.-2|conc.-1|conc.0|conc.3", [1, 1, 3]),
        ("day..7|day..3|day.0|day.14", [4, 3, 14]),
        ("no2_2001|no2_2002|no2_2004", [1, 2]),
        ("X10.10.00|X10.20.00|X11.20.00", [1 / 6, 1]),
        ("X8.00|X8.30|X9.00|X9.30", [0.5] * 3),
        ("500Hz|1kHz|2kHz", [500, 1000]),
        ("22h|23h|0h|1h", [1, 1, 1]),
        ("500|750|1,000|1,250", [250] * 3),
        ("2020-W52|2020-W53|2021-W02", [7, 14]),
        ("2020010100|2020010112|2020010200", [0.5, 0.5]),
        ("20-01-30|20-01-31|20-02-01", [1, 1]),
        ("Jan_15|Feb_01|Mar_20", [17, 47]),
        ("Nov|Dec|Jan|Feb|Nov.1", [1, 1, 1, 9]),
        ("X.3|X.1|X0", [2, 1]),
        ("X.3|X.2|X.1", [1, 1]),
        ("X.1|X.2|X.3", [1, 1]),
        ("x.1|x.2|x.3", [1, 1]),
        ("X50000|X1e.05|X150000", [50000, 50000]),
        ("X1e.05|X1e.04|X0.001", [9e-5, 9e-4]),
        ("X1e.05|X1e.06|X1e.07", [9e5, 9e6]),
        ("|".join(f"CO2.{k}" for k in range(1, 13)), [1] * 11),
        ("|".join(f"A{k}" for k in range(850, 866, 2)), [2] * 7),
    ],
)
def test_a_header_gives_the_true_spacing_in_the_order_of_the_file(header, steps, folder):
    found = variables(with_header(header))["x"]
    np.testing.assert_allclose(np.diff(found.grid), steps)
    np.testing.assert_array_equal(found.values[1, 0], 10.5 + np.arange(len(steps) + 1))


@pytest.mark.parametrize(
    ("header", "order"),
    [("Apr|Feb|Jan|Mar", [2, 1, 3, 0]), ("t1|t10|t2|t3", [0, 2, 3, 1]), ("4000|3998|3990", [2, 1, 0])],
)
def test_points_are_put_in_order(header, order, folder):
    np.testing.assert_array_equal(variables(with_header(header))["x"].values[0, 0], 0.5 + np.array(order))


@pytest.mark.parametrize(
    "header",
    [
        "rs123|rs456|rs789",
        "IL2|IL4|IL6",
        "IL-2|IL-4",
        "gene1|gene2|gene3",
        "B6|B12|age",
        "T3|T4|TSH",
        "MARCH1|MARCH2|TP53",
        "HOXA1|a|HOXA2|b|HOXA3|c|HOXA4|d|HOXA5|e|f",
    ],
)
def test_numbered_names_are_scalars(header, folder):
    assert list(variables(with_header(header))) == header.split("|")


@pytest.mark.parametrize(
    ("header", "option", "expected"),
    [
        ("x0|x1|x2", {"layout": ["x=scalars"]}, None),
        ("ab3|ab5|ab9", {"layout": ["wide"]}, [3, 5, 9]),
        ("0045|0100|0115", {"axis": ["numbers"]}, [45, 100, 115]),
        ("X1e.05|X1e.06|X1e.07", {"axis": ["x.csv=order"]}, [1, 2, 3]),
    ],
)
def test_a_guess_is_noted_and_can_be_overridden(header, option, expected, folder):
    with pytest.warns(InputNote, match="--(scalars|layout|axis)"):
        variables(with_header(header))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = variables("x.csv", **option)
    assert (found["x"].grid.tolist() if "x" in found else None) == expected


def test_dates_that_could_be_either_are_refused(folder):
    with pytest.raises(InputError, match="--axis dmy or mdy"):
        variables(with_header("01/02/2020|02/02/2020|03/02/2020"))
    assert np.diff(variables("x.csv", axis=["dmy"])["x"].grid).tolist() == [1, 1]
    assert np.diff(variables("x.csv", axis=["mdy"])["x"].grid).tolist() == [31, 29]


def test_an_option_that_applies_to_nothing_is_refused(folder):
    for option in ({"id": ["RID"]}, {"layout": ["other=wide"]}, {"text": ["site"]}, {"sheets": ["a"]}):
        with pytest.raises(InputError, match="applies to nothing"):
            variables(with_header("0|1"), **option)


def workbook():
    with pd.ExcelWriter("book.xlsx") as book:
        pd.DataFrame({"About": ["Heart rates"]}).to_excel(book, sheet_name="README", index=False)
        HR.to_excel(book, sheet_name="hr")
        (-HR).T.to_excel(book, sheet_name="temp")
    return "book.xlsx"


def subject_files(name):
    Path("people").mkdir()
    for subject, rows in TIDY.groupby("subject"):
        rows.drop(columns="subject").to_csv(f"people/{name.format(subject)}", index=False, sep="\t")
    return "people"


def saved(table, name, **options):
    (table.to_parquet if name.endswith("parquet") else table.to_csv)(name, **options)
    return name


LAYOUTS = {
    "tidy": lambda: saved(TIDY.sample(frac=1, random_state=0), "t.csv", index=False),
    "tidy, other names": lambda: saved(TIDY.rename(columns={"subject": "Mouse", "time": "Day (d)"}), "t.csv"),
    "long": lambda: saved(TIDY.melt(["subject", "time"]), "t.csv", index=False),
    "long, as tidyr names it": lambda: saved(TIDY.melt(["subject", "time"], var_name="name"), "t.csv", index=False),
    "transposed": lambda: saved(HR.T, "hr.csv"),
    "compressed": lambda: saved(HR, "hr.csv.gz"),
    "text that an instrument named .xls": lambda: saved(HR, "hr.xls", sep="\t"),
    "parquet": lambda: saved(HR.rename(columns=str), "hr.parquet"),
    "tidy parquet": lambda: saved(TIDY, "t.parquet"),
    "sheets": workbook,
    "folder": lambda: subject_files("{}.tsv"),
    "folder with BIDS names": lambda: subject_files("sub-{}_task-rest_physio.tsv"),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts_give_the_same_curves(name, folder):
    hr = variables(LAYOUTS[name]())["hr"]
    ids = [label.removeprefix("sub-") for label in hr.ids]
    assert hr.grid.tolist() == TIMES
    np.testing.assert_array_equal(hr.values[:, 0], HR.loc[ids])


def test_several_curves_and_scalars_in_one_table(folder):
    found = variables(with_header("|".join(["age", *(f"{name}.{k}" for k in range(1, 6) for name in ("cca", "rcst"))])))
    assert {name: one.values[0, 0].tolist() for name, one in found.items()} == {
        "cca": [1.5, 3.5, 5.5, 7.5, 9.5],
        "rcst": [2.5, 4.5, 6.5, 8.5, 10.5],
        "age": 0.5,
    }


def test_tidy_table_with_dates_and_traits(folder):
    dates = TIDY["time"].map({0: "30/01/2021", 0.5: "31/01/2021", 2: "03/02/2021"})
    saved(
        TIDY.drop(columns="time").assign(seen=dates, sex=list("fffmmmfffmmm"), dose=np.repeat([1, 2, 3, 4], 3)), "t.csv"
    )
    found = variables("t.csv")
    assert (np.diff(found["hr"].grid).tolist(), found["hr"].axis.labels[-1]) == ([1, 3], "03/02/2021")
    assert (found["sex"].values.ravel().tolist(), found["dose"].values.ravel().tolist()) == (list("fmfm"), [1, 2, 3, 4])


def test_what_r_writes_of_its_own_data(folder):
    need("glmnet")
    script = """write.csv(ChickWeight, "chick.csv"); write.csv(Indometh, "drug.csv"); write.csv(mtcars, "cars.csv")
    write.csv(data.frame(id = 3:1, x = matrix(1:12, 3)), "m.csv")"""
    subprocess.run(["Rscript", "-e", script], check=True)
    chick, drug = variables("chick.csv"), variables("drug.csv")["conc"]
    assert (chick["weight"].values.shape, chick["Diet"].values.shape) == ((50, 1, 12), (50, 1))
    assert (chick["weight"].values[0, 0, -1], drug.values.shape, drug.grid[-1]) == (205, (6, 1, 11), 8)
    assert variables("cars.csv")["mpg"].ids[0] == "Mazda RX4"
    assert variables("m.csv")["m"].values[0, 0].tolist() == [1, 4, 7, 10]


def paired(x, y, **options):
    data = catalogue(write("x.csv", x), write("y.csv", y), **options).sample(
        ["a"], "y", by_order=options.get("by_order")
    )
    return dict(zip(data.X.curves(0).ravel().tolist(), data.Y.first().tolist(), strict=True))


@pytest.mark.parametrize(
    ("x", "y"),
    [
        ("RID,a\n17,.1\n5,.2\n90,.3\n", "PTID,y\n90,3.5\n17,1.5\n5,2.5\n"),
        ("a,mouse\n.1,17\n.2,5\n.3,90\n", "y,nr\n3.5,90\n1.5,17\n2.5,5\n"),
        ("a,who\n.1,Al\n.2,Bo\n.3,Cy\n", "name,y\ncy,3.5\nal,1.5\nbo,2.5\n"),
        ("id,a\n001,.1\n002,.2\n010,.3\n", "id,y\n10.0,3.5\n1.0,1.5\n2.0,2.5\n"),
        ("id,a\nsub-01,.1\nsub-02,.2\nsub-10,.3\n", "participant_id,y\n10,3.5\n1,1.5\n2,2.5\n"),
        ('"","code","a"\n"1",17,.1\n"2",5,.2\n"3",90,.3\n', '"","code","y"\n"1",90,3.5\n"2",17,1.5\n"3",5,2.5\n'),
        ("id,ptid,a\n1,3,.1\n2,1,.2\n3,2,.3\n", "ptid,y\n1,2.5\n2,3.5\n3,1.5\n"),
        ('"",tag,a\n2,17,.1\n1,5,.2\n3,90,.3\n', '"",animal,y\n3,17,1.5\n2,90,3.5\n1,5,2.5\n'),
        ("id,a\n1.1,.1\n1.10,.2\nNA,.3\n", "id,y\nNA,3.5\n1.1,1.5\n1.10,2.5\n"),
    ],
)
def test_ids_are_found_and_matched(x, y, folder):
    assert paired(x, y) == {0.1: 1.5, 0.2: 2.5, 0.3: 3.5}


def test_rows_are_not_paired_by_order_while_a_column_could_be_an_id(folder):
    files = "code,a\n17,.1\n5,.2\n90,.3\n", "y\n1.5\n2.5\n3.5\n"
    with pytest.raises(InputError, match="--id x=code, or --by-order"):
        paired(*files)
    assert paired(*files, by_order=True) == paired(*files, id=["none"]) == {0.1: 1.5, 0.2: 2.5, 0.3: 3.5}


def test_a_variable_beside_a_curve_is_no_id(folder):
    found = variables(write("nir.csv", "fat,850,852\n22.5,1,2\n40.1,3,1\n8.4,2,2\n"))
    assert (found["fat"].values.ravel().tolist(), found["nir"].ids) == ([22.5, 40.1, 8.4], None)


@pytest.mark.parametrize(
    "text", ["74.6,80.7,86.8\n74.9,81.1,87.2\n75.3,81.4,87.6\n", "s1,3.5,1.5\ns2,3.1,1.8\ns3,2,1\n"]
)
def test_a_missing_header_is_asked_about(text, folder):
    with pytest.raises(InputError, match="Is the header missing"):
        variables(write("x.csv", text))
    assert len(variables("x.csv", header=["none"])["x"].values) == 3


def test_cells_as_people_write_them(folder):
    found = variables(write("x.csv", 'id,fat,pay,site\na,10%,"$1,200.50",1\nb,11.5 %,$3,2\n'), text=["site"])
    assert (found["fat"].values.tolist(), found["site"].is_text) == ([[10, 1200.5], [11.5, 3]], True)
    assert variables(write("x.csv", '"fat"\n19,37\n20\n21,6\n'))["fat"].values.ravel().tolist() == [19.37, 20, 21.6]
    assert variables(write("x.csv", "id,a,b\nu,0.0000000000000000123,1\n"))["a"].values[0, 0] == 1.23e-17


def test_a_missing_code_is_noted_and_can_be_a_gap(folder):
    write("x.csv", "id,0,1\na,9.5,-999\nb,10.5,11\nc,?,10\n")
    with pytest.warns(InputNote, match="--missing -999"):
        variables("x.csv", missing=["?"])
    assert np.argwhere(np.isnan(variables("x.csv", missing=["-999", "?"])["x"].values[:, 0])).tolist() == [
        [0, 1],
        [2, 0],
    ]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("x.xls", b"\xd0\xcf\x11\xe0\xa1\xb1" + bytes(50), "is not a text file.*as .xlsx"),
        ("x.dat", gzip.compress(b"X\n\x00\x00\x00\x03" + bytes(50)), "is not a text file"),
        ("x.dat", bytes(range(256)), "is not a text file"),
        ("x.dat", gzip.compress(b"id,a\n" * 99)[:-12], "is not a readable file"),
        ("x.rds", b"id,a\n", "is not a readable .rds file"),
        ("x.mat", b"id,a\n", "is not a readable MATLAB file"),
        ("x.mat", b"MATLAB 7.3".ljust(124) + b"\0\2IM", "'-v7'"),
    ],
    ids=range(7),
)
def test_other_and_damaged_binary_files_are_refused(name, content, message, folder):
    Path(name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        variables(name)


@pytest.mark.parametrize("width", [5, 700])
def test_pieces_agree_with_pandas_and_late_faults_name_their_line(width, folder, monkeypatch):
    monkeypatch.setattr(delimited, "PIECE_CELLS", 60 * width)
    monkeypatch.setattr(delimited, "PIECE_ROWS", 1)
    values = np.random.default_rng(0).normal(size=(200, width))
    values[:130], values[150, 2] = np.round(values[:130]), np.nan
    table = pd.DataFrame(values, pd.Index([*(f"{row:03}" for row in range(199)), "NA"], name="id"))
    found = variables(saved(table, "x.csv"))["x"]
    np.testing.assert_array_equal(found.values[:, 0], values)
    assert found.ids == table.index.tolist()
    for cell, message in (("1O", "'1O' in column '3' is no number"), ("1,2", "cells")):
        spoiled = table.astype(object)
        spoiled.iloc[170, 3] = "?"
        Path("x.csv").write_text(spoiled.to_csv().replace("?", cell))
        with pytest.raises(InputError, match=f"line 172: .*{message}"):
            variables("x.csv")


def test_a_sparse_long_table_takes_memory_in_proportion_to_the_file(folder):
    path = write("long.csv", "subject,variable,time,value\n" + "".join(f"s{i},a,{i},1\n" for i in range(9000)))
    tracemalloc.start()
    found = variables(path)["a"]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (len(found.irregular.times), peak < 60 * path.stat().st_size) == (9000, True)


def tidy(times, name="time", without=(), **columns):
    rows = [(subject, time) for subject in "abcd" for time in times]
    table = pd.DataFrame(rows, columns=["id", name]).assign(x=np.tile(np.arange(len(times)), 4) + 0.5, **columns)
    return saved(table.drop(index=list(without)), "t.csv", index=False)


@pytest.mark.parametrize(
    ("times", "axis"),
    [
        (["Jan", "Feb", "Mar", "Apr"], []),
        (["Nov", "Dec", "Jan", "Feb"], []),
        (["22:00", "23:00", "00:00", "01:00"], []),
        (["base", "w2", "w4", "end"], ["order"]),
        ([0, 1, 2, 4], ["order"]),
    ],
)
@pytest.mark.parametrize("without", [[0, 1], [1]])
def test_one_subjects_gap_does_not_change_the_order_of_times(times, axis, without, folder):
    assert variables(tidy(times, without=without), axis=axis)["x"].values[1, 0].tolist() == [0.5, 1.5, 2.5, 3.5]


@pytest.mark.parametrize("other", ["T", "time", "t_skin"])
def test_the_time_column_must_behave_as_one(other, folder):
    found = variables(tidy([0, 1, 2, 4], "day", **{other: np.random.default_rng(0).normal(30, 3, 16)}))
    assert found[other].grid.tolist() == [0, 1, 2, 4]


def test_a_month_beside_its_year_is_not_the_time(folder):
    with pytest.raises(InputError, match="alone puts a subject's rows in order"):
        variables(tidy([11, 12, 1, 2], "month", year=[2020, 2020, 2021, 2021] * 4))


def test_groups_of_subjects_are_not_tidy(folder):
    ages = np.random.default_rng(0).permutation(40) + 20
    found = variables(saved(pd.DataFrame({"group": np.repeat(list("vwxyz"), 8), "age": ages, "y": ages / 3}), "t.csv"))
    assert found["y"].values.shape == (40, 2)
    assert list(variables(write("t.csv", "age,bmi,fat\n31,22.1,5.1\n45,25,4.2\n52,27.3,6\n"))) == ["age", "bmi", "fat"]


@pytest.mark.parametrize("option", [{"axis": ["dmy"]}, {"axis": ["clock"]}, {"time": ["0.5"]}])
def test_an_option_that_has_no_effect_is_refused(option, folder):
    with pytest.raises(InputError, match=r"--(axis|time) .* applies to nothing"):
        variables(with_header("0|0.5|1"), **option)


def test_any_labels_can_be_one_curve(folder):
    found = variables(with_header("baseline|day1|week1|month3"), layout=["wide"], axis=["order"])
    assert found["x"].axis.labels == ["baseline", "day1", "week1", "month3"]


def test_subjects_in_sheets_and_in_files_with_a_common_ending(folder):
    with pd.ExcelWriter("book.xlsx") as book:
        for subject, rows in TIDY.groupby("subject"):
            rows.drop(columns="subject").to_excel(book, sheet_name=subject, index=False)
    for found in variables("book.xlsx", layout=["subjects"]), variables(subject_files("{}_hr.tsv")):
        assert (found["hr"].ids, found["hr"].values[:, 0].tolist()) == (IDS, HR.to_numpy().tolist())


def test_partly_shared_numbers_could_be_ids(folder):
    with pytest.raises(InputError, match="could hold ids"):
        paired("a,animal\n.1,17\n.2,5\n.3,90\n.4,8\n", "y,tag\n1.5,5\n2.5,17\n3.5,90\n4.5,2\n")


def test_too_many_points_are_refused_in_a_table_and_in_an_array(folder):
    np.save("x.npy", np.ones((3, 10_001)))
    for name in ("x.npy", with_header("|".join(map(str, range(10_001))))):
        with pytest.raises(InputError, match=r"10,001 grid points, over the limit.*--scalars"):
            variables(name)
        assert len(variables(name, layout=["scalars"])) == 10_001


def test_a_power_without_its_sign_gives_the_very_number(folder):
    assert variables(with_header("X1e.05|X1e.04|X0.001"))["x"].grid.tolist() == [1e-5, 1e-4, 1e-3]

"""Files that could be misread without a word give the right values, a note or an error."""

import json
import re
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from fasten.io.text import InputError, InputNote
from tests.helpers import run, write
from tests.library.test_images import with_header as image
from tests.library.test_layouts import catalogue, paired, tidy, variables, with_header

pytestmark = [pytest.mark.usefixtures("folder"), pytest.mark.filterwarnings("ignore::fasten.io.text.InputNote")]


def without_a_note(*paths, **options):
    with warnings.catch_warnings(action="error"):
        return variables(*paths, **options)


def test_wells_and_alleles_are_no_numbers():
    found = variables(write("x.csv", "well,apoe,y\nE1,e2,1.5\nE2,e3,2e1\nE3,e3,.5\n"))
    assert (found["y"].ids, found["y"].values.ravel().tolist()) == (["E1", "E2", "E3"], [1.5, 20, 0.5])
    assert found["apoe"].values.ravel().tolist() == ["e2", "e3", "e3"]


@pytest.mark.parametrize(("x", "y"), [("id,mouse_id", "id,mouse_id"), ("No,name", "Nr,mouse")])
def test_a_second_column_of_labels_must_agree_with_the_ids(x, y):
    files = f"{x},a\n1,Al,.1\n2,Bo,.2\n3,Cy,.3\n", f"{y},y\n1,Cy,3.5\n2,Al,1.5\n3,Bo,2.5\n"
    labels = [header.split(",")[1] for header in (x, y)]
    with pytest.warns(InputNote, match=f"but '{labels[0]}' would pair them otherwise"):
        paired(*files)
    assert paired(*files, id=[f"x={labels[0]}", f"y={labels[1]}"]) == {0.1: 1.5, 0.2: 2.5, 0.3: 3.5}
    without_a_note("x.csv", write("y.csv", f"{y},y\n3,Cy,3.5\n1,Al,1.5\n2,Bo,2.5\n"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,a\nu,1\nv,2\nMean,1.5\nSD,0.7\n", "include 'Mean', 'SD'"),
        ("id,0,1\nu,1,2\nid,0,1\nv,3,4\n", "include 'id'"),
        ("id,V1,V2\nWavelength,400,410\nu,1,2\nv,3,4\n", "include 'Wavelength'"),
        ("cycle,1,2\nTime [s],0,90\nA1,.1,.2\nA2,.3,.4\n", "include 'Time .s.'"),
        ("time,s1,time.1,s2\n0,5,0.1,6\n1,7,1.1,8\n", "include 'time.1'"),
        ("id,time,x\n1,0,5\n1,1,6\nNA,0,7\nNA,1,8\n", "include 'NA'"),
        ("id,time,x\n1,0,5\n01,1,6\n2,0,7\n2,1,8\n", "'1', '01' were read as different subjects"),
        ("id,time,x\nu,0,5\nu,1,6\nv,0,7\nv,-999,8\n", "'time' holds -999"),
        ("id,variable,time,value,unit\nu,g,0,5,mM\nu,g,1,90,mg/dL\n", "'g' is given in 'mM', 'mg/dL'"),
        ("id,X0,X30,X30.1,X60\nu,1,2,3,4\n", "30.1 .* rename a time that repeats"),
    ],
)
def test_what_may_be_no_subject_time_or_value_gets_a_note(text, message):
    with pytest.warns(InputNote, match=message):
        variables(write("x.csv", text))


def test_tenths_and_variables_with_units_of_their_own_get_no_note():
    for header in ("0|0.1|1|10", "1|1.1|1.2|1.3"):
        assert without_a_note(with_header(header))["x"].grid.tolist() == list(map(float, header.split("|")))
    rows = "".join(f"u,{name},{time},5,{unit}\n" for name, unit in (("g", "mM"), ("w", "kg")) for time in (0, 1))
    assert list(without_a_note(write("x.csv", "id,variable,time,value,unit\n" + rows))) == ["g", "w"]


def test_a_first_row_that_rises_by_chance_gets_a_note():
    rows = "2.2,1.1,1.7\n0.4,1.9,1.2\n1.5,1.4,2.0\n1.1,0.8,1.3\n"
    with pytest.warns(InputNote, match="Is the header missing"):
        variables(write("x.csv", "1.2,1.5,1.9\n" + rows))
    assert without_a_note("x.csv", header=["none"])["x"].values[0, 0].tolist() == [1.2, 1.5, 1.9]
    assert without_a_note(write("x.csv", "0,0.5,1\n" + rows))["x"].grid.tolist() == [0, 0.5, 1]
    labelled = "".join(f"s{number},{row}\n" for number, row in enumerate(rows.split(), start=2))
    with pytest.warns(InputNote, match="Is the header missing"):
        variables(write("x.csv", "s1,1.2,1.5,1.9\n" + labelled))
    assert without_a_note(write("x.csv", "animal,1.2,1.5,1.9\n" + labelled))["x"].grid.tolist() == [1.2, 1.5, 1.9]


@pytest.mark.parametrize("name", ["x.xlsx", "x.parquet"])
def test_accents_are_one_spelling_in_any_format(name):
    table = pd.DataFrame({"id": list("abc"), "site": ["Z\u00fcrich", "Zu\u0308rich", "Bern"]})
    (table.to_excel if name.endswith("xlsx") else table.to_parquet)(name, index=False)
    assert variables(name)["site"].values.ravel().tolist() == ["Zürich", "Zürich", "Bern"]


def test_times_as_row_names_get_a_note():
    with pytest.warns(InputNote, match="--layout x=transposed"):
        variables(write("x.csv", '"","boy01","boy02"\n"1",81,76\n"1.25",84,80\n"1.5",86,83\n'))
    found = variables("x.csv", layout=["x=transposed"])["x"]
    assert (found.ids, found.grid.tolist(), found.values[1, 0, 2]) == (["boy01", "boy02"], [1, 1.25, 1.5], 83)


@pytest.mark.parametrize(
    "text",
    [
        "id,c_0,c_1,c_2\na,BLQ,1,2\nb,<LLOQ,3,4\n",
        "time,s1,s2\n0,BLQ,1\n1,<LLOQ,3\n2,BLQ,4\n",
        "time,Anna,Ben\n0,BLQ,1\n1,BLQ,3\n",
    ],
)
def test_several_marks_do_not_break_up_a_curve(text):
    with pytest.raises(InputError, match="--missing BLQ"):
        variables(write("x.csv", text))
    values = variables("x.csv", missing=["BLQ", "<LLOQ"])["x"].values
    assert (np.isnan(values[0, 0, 0]), values[1, 0, 1]) == (True, 3)


@pytest.mark.parametrize(
    ("times", "steps"),
    [
        (["-0:30", "0:00", "1:30"], [0.5, 1.5]),
        (["t-1:00", "t-0:15", "t0:00"], [0.75, 0.25]),
        (["t-0:15", "t-1:00", "t-2:00"], [0.75, 1]),
        (pd.to_timedelta([-30, 0, 1500], "m"), [0.5, 25]),
        (["2024-10-27 01:00:00 UTC", "2024-10-27 07:00:00 UTC"], [0.25]),
        (["Nov-99", "Dec-99", "Feb-00"], [1, 2]),
    ],
)
def test_times_keep_their_sign_and_order(times, steps):
    found = variables(tidy(times))["x"]
    np.testing.assert_allclose(np.diff(found.grid), steps)
    assert found.values[0, 0].tolist() == [k + 0.5 for k in range(len(times))]


def test_negative_durations_in_parquet():
    times = pd.to_timedelta([-30, 0, 90] * 2, "m")
    pd.DataFrame({"id": list("aaabbb"), "time": times, "x": np.arange(6) / 2}).to_parquet("t.parquet")
    assert variables("t.parquet")["x"].grid.tolist() == [-0.5, 0, 1.5]


def test_a_short_year_that_may_come_first_gets_a_note():
    with pytest.warns(InputNote, match="--axis ymd"):
        variables(tidy(["24-01-13", "24-01-20", "24-02-15"]))
    assert np.diff(without_a_note("t.csv", axis=["ymd"])["x"].grid).tolist() == [7, 26]
    assert np.diff(without_a_note(tidy(["13-01-24", "20-01-24", "15-02-24"]))["x"].grid).tolist() == [7, 26]


def test_clock_times_do_not_fold_several_days_into_one():
    dates = ["2024-01-01", "2024-01-01", "2024-01-02", "2024-01-02"] * 4
    with pytest.raises(InputError, match="'time' alone would mix the rows of several days"):
        variables(tidy(["8:00", "13:00", "9:00", "14:00"], date=dates))
    assert variables("t.csv", time=["time"])["x"].values[0, 0].tolist() == [0.5, 2.5, 1.5, 3.5]
    assert variables(tidy(["22:00", "23:00", "0:00", "1:00"], date=dates))["x"].grid.tolist() == [22, 23, 24, 25]


def test_a_clock_that_is_put_back_gets_a_note_although_no_time_repeats():
    with pytest.warns(InputNote, match="line 5 the time falls back.*daylight saving"):
        variables(tidy([f"2024-10-27 {time}" for time in ("01:58", "02:23", "02:48", "02:13", "02:38", "03:03")]))


def subjects(*rows):
    for number, text in enumerate(rows):
        write(f"people/sub-{number}_physio.csv", text)
    return "people"


def test_subjects_files_keep_their_units_and_clock_times():
    found = variables(subjects("time,w\n0 min,1\n60 min,2\n", "time,w\n0 h,3\n1 h,4\n"))["w"]
    assert (found.grid.tolist(), found.values[:, 0].tolist()) == ([0, 60], [[1, 2], [3, 4]])
    assert variables(subjects(*["time,w\n0930,1\n0945,2\n1000,3\n"] * 2))["w"].grid.tolist() == [9.5, 9.75, 10]
    found = variables(subjects("time;w\n0;1,5 kg\n1;2 kg\n", "time;w\n0;3 kg\n1;4,25 kg\n"))["w"]
    assert found.values[:, 0].tolist() == [[1.5, 2], [3, 4.25]]
    with pytest.raises(InputError, match="'x' rises in every file"):
        variables(subjects(*["x,w\n0 min,2\n5 min,1\n"] * 2))
    with pytest.raises(InputError, match=r"sub-1_physio.csv, line 2: '3 lb' .* another unit"):
        variables(subjects("time,w\n0,1 kg\n1,2 kg\n", "time,w\n0,3 lb\n1,4 lb\n"))


def test_sidecars_that_put_rows_at_other_times_get_a_note():
    subjects(*["hr\n3\n1\n2\n"] * 2)
    for number, start in enumerate((0, 0.0)):
        Path(f"people/sub-{number}_physio.json").write_text(json.dumps({"SamplingFrequency": 2, "StartTime": start}))
    without_a_note("people")
    Path("people/sub-1_physio.json").write_text(json.dumps({"StartTime": -5}))
    with pytest.warns(InputNote, match="StartTime is .*-5 in sub-1_physio.json"):
        variables("people")


@pytest.mark.parametrize("odd", ["echo-2_desc-preproc", "echo-1_desc-smoothAROMA"])
def test_images_of_several_kinds_get_a_note(odd):
    warnings.resetwarnings()
    images = [image(f"sub-{row}_echo-1_desc-preproc_bold.nii") for row in range(2)]
    assert "one kind" not in run("inspect", *images)
    assert f"'sub-*_{odd}_bold'" in run("inspect", *images, image(f"sub-2_{odd}_bold.nii"))


@pytest.mark.parametrize("labels", [np.arange(101, 107), np.array(list("uvwxyz"))])
def test_arrays_with_the_same_labels_in_another_order_are_not_paired_by_order(labels):
    np.savez("x.npz", a=np.arange(6) / 10, animal=labels)
    np.savez("y.npz", y=np.arange(6)[::-1] + 0.5, tag=labels[::-1])
    with pytest.raises(InputError, match=r"'animal' of x.npz and 'tag' of y.npz .* could hold ids"):
        catalogue("x.npz", "y.npz").sample(["a"], "y")
    sample = catalogue("x.npz", "y.npz", id=["x=animal", "y=tag"]).sample(["a"], "y")
    np.testing.assert_allclose(sample.Y.first(), 10 * sample.X.single(0).first() + 0.5)


def test_labels_among_a_tables_scalars_are_found_although_one_differs():
    write("x.csv", "a,animal\n" + "".join(f"{row / 10},{101 + 3 * row}\n" for row in range(6)))
    np.savez("y.npz", y=np.arange(6) + 0.5, tag=[116, 113, 110, 107, 104, 7])
    with pytest.raises(InputError, match="could hold ids"):
        catalogue("x.csv", "y.npz").sample(["a"], "y")


@pytest.mark.parametrize(
    ("title", "times"),
    [
        ("day", [0, 0.5, 2]),
        ("date", ["2020-01-01", "2020-01-02", "2020-01-05"]),
        ("", [0, 5, 10]),
        ("", ["0 min", "1 min", "2 min"]),
        ("Zeit", [0, 0.5, 1]),
    ],
)
def test_times_beside_subjects_that_count_from_zero_get_a_note(title, times):
    rows = "".join(f"{time},{row}.5,2.5,0.{row}\n" for row, time in enumerate(times))
    with pytest.warns(InputNote, match="--layout x=transposed"):
        variables(write("x.csv", f"{title},0,1,2\n{rows}"))
    assert without_a_note("x.csv", layout=["x=transposed"])["x"].ids == ["0", "1", "2"]
    without_a_note(write("x.csv", f"{title},0,30,60\n{rows}"))


def test_times_in_the_last_column_get_a_note():
    with pytest.warns(InputNote, match="--layout x=transposed --time x=time"):
        variables(write("x.csv", "s1,s2,time\n1.5,2.5,0\n0.5,3.5,1\n2.5,0.5,2\n"))
    assert without_a_note("x.csv", layout=["x=transposed"], time=["x=time"])["x"].ids == ["s1", "s2"]


@pytest.mark.parametrize(
    ("header", "grid"),
    [
        ("x850_5|x851_5|x852_5", [850.5, 851.5, 852.5]),
        ("x0|x0_25|x0_5|x1|x2|x4", [0, 0.25, 0.5, 1, 2, 4]),
        ("a_1_25_nm|a_1_75_nm|a_2_25_nm|a_2_75_nm|a_3_25_nm", [1.25, 1.75, 2.25, 2.75, 3.25]),
        ("x08_00|x08_30|x09_00|x09_30", [8, 8.5, 9, 9.5]),
    ],
)
def test_an_underscore_may_be_a_decimal_point(header, grid):
    with pytest.warns(InputNote, match="decimal point|clock times"):
        assert variables(with_header(header))["x"].grid.tolist() == grid


def test_an_underscore_may_follow_a_variables_number():
    header = "|".join(f"x{variable}_{time}" for variable in (1, 2) for time in range(10))
    assert list(variables(with_header(header))) == ["x1", "x2"]
    assert len(without_a_note(with_header("il6_0|il6_24|il8_0|il8_24|age"))) == 5
    assert list(variables(with_header("x850_5|x851_5|x852_5"), wanted={"x851_5"})) == ["x850_5", "x851_5", "x852_5"]


@pytest.mark.parametrize(
    "header",
    ["0-5|5-10|10-15", "22:00|23:00|1900-01-01 00:00", "0h30m|1h30m", "t0p5|t1p5|t2p5|t3p5|t4p5", "1/4|1/2|1|2|4"],
)
def test_points_that_give_no_grid_get_a_note(header):
    with pytest.warns(InputNote, match="give no grid"):
        variables(with_header(header))
    assert len(without_a_note("x.csv", layout=["wide"], axis=["order"])["x"].grid) == header.count("|") + 1


def test_readrs_names_for_columns_are_not_negative():
    assert variables(with_header("...2|...3|...4"))["x"].values[0, 0].tolist() == [0.5, 1.5, 2.5]


@pytest.mark.parametrize("epoch", [openpyxl.utils.datetime.WINDOWS_EPOCH, openpyxl.utils.datetime.MAC_EPOCH])
def test_a_workbooks_clock_times_run_past_midnight(epoch):
    book = openpyxl.Workbook()
    book.epoch = epoch
    for row in (["id", 23 / 24, 1, 25.5 / 24], ["u", 1, 2, 3], ["v", 4, 5, 6]):
        book.active.append(row)
    for cell in book.active[1][1:]:
        cell.number_format = "[$-en-US]h:mm"
    book.save("x.xlsx")
    assert without_a_note("x.xlsx")["x"].grid.tolist() == [23, 24, 25.5]
    pd.DataFrame([[1, 2]], pd.Index(["u"], name="id"), pd.date_range("1900-01-01", periods=2)).to_excel("x.xlsx")
    assert variables("x.xlsx")["x"].axis.labels == ["1900-01-01", "1900-01-02"]


@pytest.mark.parametrize("delimiter", " ,\t")
def test_numpy_writes_its_header_as_a_comment(delimiter):
    values = np.array([[0.3, 1.5, 0.2], [2.5, 0.1, 0.7]])
    np.savetxt("x.txt", values, delimiter=delimiter, header="Made on a Monday\n" + delimiter.join(["0", "10", "30"]))
    found = without_a_note("x.txt")["x"]
    assert (found.grid.tolist(), found.values[:, 0].tolist()) == ([0, 10, 30], values.tolist())
    assert without_a_note("x.txt", header=["none"])["x"].values[:, 0].tolist() == values.tolist()
    np.savetxt("x.txt", [[0, 1, 2], *values], delimiter=delimiter, header=delimiter.join("abc"))
    with pytest.warns(InputNote, match="the comment at line 1 was read as the header.*x=2"):
        assert list(variables("x.txt")) == ["a", "b", "c"]
    assert without_a_note("x.txt", header=["x=2"])["x"].grid.tolist() == [0, 1, 2]
    assert "a" in variables(write("x.txt", "# a b\n1 .5 .2\n2 .1 .7\n".replace(" ", delimiter)))


@pytest.mark.parametrize("name", ["X", "Unnamed: 0", "...1", "index"])
def test_row_numbers_that_were_saved_again_get_a_note(name):
    with pytest.warns(InputNote, match="row numbers .* --ignore"):
        variables(write("x.csv", f",{name},id,a\n1,3,u,.5\n2,1,v,.1\n3,2,w,.7\n"))
    without_a_note("x.csv", wanted={name})


def test_durations_as_categories_get_a_note():
    with pytest.warns(InputNote, match="read as categories"):
        variables(write("x.csv", "id,wait\nu,0:20\nv,0:25\nw,1:05\n"))


def in_columns(times, header, is_smooth=False, name="x.csv"):
    values = np.random.default_rng(0).normal(size=(len(times), len(header)))
    values = np.sin(np.arange(len(times))[:, None] / 3 + 3 * values[0]) if is_smooth else values
    pd.DataFrame(values, times, header).to_csv(name)
    return values


PEOPLE = ["Anna", "Ben", "Carl", "Dora", "Emil"]


@pytest.mark.parametrize(
    ("times", "header", "is_smooth"),
    [
        ([0, 1, 2, 4, 8, 24], PEOPLE, False),
        (range(1990, 1999), range(101, 106), False),
        (range(1, 13), ["s1", "s2", "s3"], False),
        (range(1, 13), PEOPLE, True),
        (range(12), range(5), True),
    ],
)
def test_row_names_that_may_be_whole_times_get_a_note(times, header, is_smooth):
    values = in_columns(times, header, is_smooth)
    with pytest.warns(InputNote, match="--layout x=transposed"):
        variables("x.csv")
    np.testing.assert_array_equal(without_a_note("x.csv", layout=["x=transposed"])["x"].values[:, 0], values.T)


def test_another_file_tells_whether_the_header_or_the_row_names_are_ids():
    values = in_columns(range(1, 13), PEOPLE)
    pd.DataFrame({"id": PEOPLE, "y": values[0]})[::-1].to_csv("y.csv", index=False)
    sample = catalogue("x.csv", "y.csv").sample(["x"], "y")
    np.testing.assert_array_equal(sample.X.curves(0)[:, 0], sample.Y.first())
    in_columns(rows := [2, 3, 7, 12, 20, 21], ["age", "bmi", "fat"])
    in_columns(rows, ["y"], name="y.csv")
    assert without_a_note("x.csv", "y.csv")["age"].ids == list(map(str, rows))
    in_columns(rows, range(1, 6))
    in_columns(rows, range(1, 6), name="y.csv")
    with pytest.warns(InputNote, match="--layout [xy]=transposed"):
        variables("x.csv", "y.csv")


def test_predict_remembers_a_layout_that_the_file_does_not_show(undrawn):
    values = in_columns(range(20), range(20))
    pd.DataFrame({"y": values.mean(axis=0)}).to_csv("y.csv", index_label="id")
    run("fit", "x.csv", "y.csv", "-y", "y", "--layout", "x.csv=transposed", "--method", "paper")
    Path("new").mkdir()

    def predicted(table, *options):
        table.to_csv("new/X.csv")
        run("predict", "fit/model.npz", "new/X.csv", "--force", *options)
        return pd.read_csv("predictions.csv")["y"]

    expected, in_rows = pd.read_csv("fit/fitted.csv")["y"], pd.DataFrame(values.T)
    assert expected.std() > 0
    np.testing.assert_allclose(predicted(in_rows.T), expected)
    np.testing.assert_allclose(predicted(in_rows, "--layout", "wide"), expected)
    np.testing.assert_allclose(predicted(in_rows.rename_axis("id")), expected)


def test_an_array_that_is_smooth_down_its_columns_gets_a_note():
    np.save("x.npy", values := in_columns(range(30), range(20), is_smooth=True))
    with pytest.warns(InputNote, match="transpose it"):
        variables("x.npy")
    np.save("z.npy", values.T)
    without_a_note("z.npy")


@pytest.mark.parametrize(
    "header", ["O.0|0.5|1", "0,0x|0.5|1", "0|0.5|1.S", "l|2|3", "day_O|day_7|day_14", "0 mn|5 min|10 min"]
)
def test_a_mistyped_point_at_either_end_of_a_curve_gets_a_note(header):
    with pytest.warns(InputNote, match="could be a point of the curve"):
        variables(with_header(header))


def test_a_column_that_carries_a_curve_on_gets_a_note_whatever_its_name():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(20, 1)) + rng.normal(0, 0.1, (20, 5)), columns=["baseline", 1, 2, 4, 8])
    table.assign(load=rng.normal(size=20)).to_csv("x.csv")
    with pytest.warns(InputNote, match="'baseline' .* could be a point") as notes:
        variables("x.csv")
    assert len(notes) == 1
    without_a_note("x.csv", wanted={"baseline"})


def test_two_columns_of_one_file_must_give_their_labels_to_the_same_subjects():
    with pytest.warns(InputNote, match="would pair them otherwise"):
        variables(write("x.csv", ",id,a\nu,w,.1\nv,u,.2\nw,v,.3\n"))
    without_a_note(write("x.csv", ",id,a\nu,u,.1\nv,v,.2\nw,w,.3\n"))


def test_ids_that_come_twice_in_a_file_must_agree():
    assert list(without_a_note(write("x.csv", "id,a,id,y\n7,.1,7,.5\n3,.2,3,.4\n5,.3,5,.6\n"))) == ["a", "y"]
    with pytest.raises(InputError, match="'id' appears twice"):
        variables(write("x.csv", "id,a,id,y\n7,.1,3,.5\n3,.2,5,.4\n5,.3,7,.6\n"))
    np.savez("d.npz", x=[0.1, 0.2, 0.3], nrX=[11, 12, 13], y=[0.5, 0.4, 0.6], nrY=[12, 13, 11])
    with pytest.warns(InputNote, match="'nrX' .* 'nrY' .* would pair them otherwise"):
        variables("d.npz")


@pytest.mark.parametrize("y", ["id,y\n2,1.5\n3,2.5\n1,3.5\n", ",y\n0,1.5\n1,2.5\n2,3.5\n"])
def test_row_numbers_that_change_the_pairing_get_a_note(y):
    files = write("x.csv", ",a\n1,.1\n2,.2\n3,.3\n"), write("y.csv", y)
    with pytest.warns(InputNote, match="row numbers were matched as ids.*--id x=none") as notes:
        variables(*files)
    ids = re.findall(r"--id (\S+)", str(notes[0].message))
    assert paired(Path("x.csv").read_text(), y, id=ids, by_order=True) == {0.1: 1.5, 0.2: 2.5, 0.3: 3.5}
    without_a_note("x.csv", write("y.csv", "id,y\n1,1.5\n2,2.5\n3,3.5\n"))


def test_curves_of_counts_are_no_labels():
    for seed, name in enumerate(("x.csv", "y.csv")):
        pd.DataFrame(np.random.default_rng(seed).integers(60, 99, (12, 30))).add_suffix(".5").to_csv(name)
    assert len(catalogue("x.csv", "y.csv").sample(["x"], "y").ids) == 12

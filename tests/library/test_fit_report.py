"""What `fasten fit` writes for a paper: probabilities, an error rate, regions, checks and the report."""

import html
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from fasten import load_model
from fasten.io.dataset import Catalogue
from fasten.io.files import read_files
from fasten.io.reading import Reading
from fasten.io.regions import read_region_table
from fasten.io.text import InputError
from tests.helpers import need_programs, run, write

N, RNG = 100, np.random.default_rng(0)
IDS = pd.Index([f"s{row}" for row in range(N)], name="id")
CURVES = RNG.normal(size=(N, 10))
SCALARS = pd.DataFrame(RNG.normal(size=(N, 4)), IDS, ["dose", "age", "a", "b"])
Y = CURVES[:, :5].sum(axis=1) + 2 * SCALARS["dose"] + 0.5 * RNG.normal(size=N)


@pytest.fixture(autouse=True)
def files(folder):
    pd.DataFrame(CURVES, IDS, 10 + np.arange(10)).to_csv("x.csv")
    SCALARS.to_csv("z.csv")
    Y.rename("y").to_csv("y.csv")


def fit(*options, folds=0, code=0):
    return run("fit", "x.csv", "z.csv", "y.csv", "-y", "y", "--folds", folds, *options, code=code)


def paragraph(name):
    return html.unescape(re.search(f'id="{name}-text">(.*?)</p>', Path("fit/report.html").read_text())[1])


def test_tables_and_paragraphs_have_the_numbers_of_the_model(undrawn):
    printed = fit("--keep", "age", "--fdr", 0.025, "--max-selected", 9, folds=2)
    model, tables = load_model("fit/model.npz"), {path.stem: pd.read_csv(path) for path in Path("fit").glob("*.csv")}
    pd.testing.assert_frame_equal(tables["summary"], model.summary(), check_dtype=False)
    selected = tables["selected"].set_index("feature")
    assert list(selected) == ["index", "relative_sd", "inclusion", "kept"]
    assert selected.query("kept")["inclusion"].to_dict() == {"age": pytest.approx(0, abs=0.3)}
    assert set(tables["discoveries"]["feature"]) == {"x", "dose"}
    assert tables["discoveries"]["fdr"].iloc[-1] == pytest.approx(1 - selected["inclusion"][["x", "dose"]].mean())
    curve = tables["coefficients"].query("feature == 'x'")
    np.testing.assert_allclose(curve["simultaneous_lower"], model.coef_interval(simultaneous=True)[0][0])
    assert (curve["simultaneous_upper"] > curve["upper"]).all()
    assert not tables["checks"]["is_flagged"].any()

    held_out = float(re.search(r"held-out rows: (\S+)", printed)[1])
    for words in ("rate of 2.5%, 2 of the 5 features", "x was positive from s = 10 to 14.", f"R² was {held_out:.2f}"):
        assert words in paragraph("results")
    for words in ("in 100 rows", "kept age", "in 2 folds", "except max_selected = 9"):
        assert words in paragraph("methods")


def test_a_fault_is_named_although_nothing_is_selected(undrawn):
    (SCALARS["a"] ** 2 + 0.5 * np.random.default_rng(1).normal(size=N)).rename("y").to_csv("y.csv")
    assert "Checks that found a fault: curvature" in fit("--use", "x,a,b", "--method", "paper", "--criterion", "cv")
    assert pd.read_csv("fit/checks.csv").query("is_flagged and check == 'curvature'")["feature"].tolist() == ["a"]
    assert "checks flagged curvature" in paragraph("results")
    fit("--use", "b", "--no-checks", "--force")
    assert "none of the 1 feature showed an effect" in paragraph("results")
    assert "was not checked" in paragraph("results")
    assert not Path("fit/checks.csv").exists()


def test_regions_follow_the_screening(undrawn):
    write("areas.csv", "Feature;Region\nX;01\ndose;01\na;idle\nb;idle\nage;\n")
    printed = fit("areas.csv", "--regions", "areas.csv", "--screen", 0.1, folds=2)
    assert "R² on held-out rows: 0.9" in printed
    assert "Leave out --screen to judge regions" in Path("fit/report.html").read_text()
    table = pd.read_csv("fit/regions.csv", dtype={"region": str}).fillna(-1).round(2)
    assert table.to_numpy().tolist() == [["01", 1, 2, 2, 2], ["idle", -1, 2, 0, 0]]


def test_options_without_a_use_are_refused():
    write("areas.csv", "a,idle\n")
    for options, message in [
        (["--fdr", 0.1, "--method", "paper"], "--fdr needs --method plus"),
        (["--regions", "areas.csv", "--method", "paper"], "--regions needs --method plus"),
        (["--regions", "areas.csv", "--ignore", "a"], "puts no feature of the fit into a region"),
        (["--atlas", "areas.csv"], "--atlas is for images"),
        (["--atlas-names", "areas.csv"], "there is none"),
    ]:
        assert message in fit(*options, code=2)


def regions_in(text):
    return read_region_table(write("areas.csv", text), Catalogue(read_files([Path("z.csv")], Reading()))).by_variable


@pytest.mark.parametrize(
    "text",
    [
        "a,1.10\nb,1.1\n",
        "Areas\n\nregion\tnote\tfeature\n1.10\tx\ta\n1.1\ty\tb\nNA\tz\tage\n",
        "gene,pathway\r\nA,1.10\r\nb,1.1\r\nb,1.1\r\nage\r\n",
    ],
)
def test_tables_of_regions_as_people_write_them(text):
    assert regions_in(text) == {"a": "1.10", "b": "1.1"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("feature,region\na,x\ndoze,x\n", "line 3: 'doze' names no single variable.*'dose'"),
        ("feature,region\na,x\na,y\n", "line 3: 'a' is listed for 'x' already"),
        ("u,v,w\na,x,1\n", "needs the columns 'feature' and 'region'"),
        ("", "has no table"),
    ],
)
def test_faulty_tables_of_regions(text, message):
    with pytest.raises(InputError, match=message):
        regions_in(text)


@pytest.mark.slow
def test_the_report_works_alone_in_a_browser(tmp_path_factory):
    need_programs("chromium")
    name, region, label = "<script>document.title='x'</script>", "<img src=x.png>", "<b>{{ 1 }}$&amp;"
    SCALARS.rename(columns={"dose": name}).to_csv("<i>z.csv")
    pd.Series(np.where(Y > 0, label, "well"), IDS, name="y").to_csv("y.csv")
    pd.DataFrame({"feature": [name, "a"], "region": region}).to_csv("areas.csv", index=False)
    run("fit", "x.csv", "<i>z.csv", "y.csv", "-y", "y", "--family", "classes", "--regions", "areas.csv", "--folds", 0)
    report, requests, errors = Path(shutil.copy("fit/report.html", tmp_path_factory.mktemp("alone"))), [], []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_context(offline=True).new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: errors.append(message.text))
        page.goto(report.as_uri())
        assert name in page.locator("#summary td:first-child").all_inner_texts()
        assert page.inner_text("#region-table td") == region
        assert label in page.inner_text("#methods-text")
        assert "<i>z.csv" in page.inner_text("pre")
        assert page.locator("script, b, i").count() == 0
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 3
        assert page.evaluate("[...document.links].every(link => document.querySelector(link.hash))")
    assert requests == [report.as_uri()]
    assert errors == []


def test_the_report_stays_small_for_many_features(undrawn):
    wide = np.random.default_rng(1).normal(size=(N, 300))
    np.save("wide.npy", wide)
    np.save("y.npy", wide[:, :2].sum(axis=1))
    write("areas.csv", "".join(f"wide_{j},r{j // 5}\n" for j in range(300)))
    run("fit", "--scalars", "wide.npy", "-y", "y.npy", "--regions", "areas.csv", "--folds", 0)
    assert "10 more rows are in <code>regions.csv" in Path("fit/report.html").read_text()
    assert Path("fit/report.html").stat().st_size < 20_000

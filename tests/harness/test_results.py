"""One small study, as a notebook, a browser and a debugger see it."""

import contextlib
import io
import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from fasten.bench import load_results, run_study
from fasten.bench.model.catalogue import FigureSpec
from fasten.bench.report.figures import draw_figure, draw_figures
from fasten.bench.store.manifest import NAME
from tests.helpers import FASTEN, FIXTURES, TINY, need, need_programs, run, write

MOODY = """
'''Picks <b>at random</b>.'''
#| warm_up: false
import os
import numpy as np
from competitors import Fit

def fit(data, seed, k=2):
    if data.X.shape[0] == 41:
        raise ValueError(f"<script>bad luck {seed}")
    if os.environ.get("STOP"):
        breakpoint()
    scores = np.random.default_rng(seed).uniform(size=data.X.shape[1])
    return Fit(np.argsort(-scores)[:k], scores=scores, predict=lambda X: X[:, 0] * seed / 2**31)
"""
STUDY = {
    "replicates": 2,
    "scenarios": [{"n": np.array([60, 41]), "p": 12, "p0": 3, "snr": 20, "regime": "easy"}],
    "methods": ["screening", {"name": "moody", "options": {"k": 11}}],
    "figures": [{"kind": "tradeoff"}],
}
REPLAY = ["replay", "--study", "results/small/small.yaml"]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    with contextlib.chdir(tmp_path_factory.mktemp("study")), contextlib.redirect_stderr(io.StringIO()) as screen:
        write("competitors/moody.py", MOODY)
        return run_study(STUDY, cores=2, name="small"), screen.getvalue()


@pytest.fixture
def results(made, monkeypatch):
    monkeypatch.chdir(made[0].folder.parents[1])
    return made[0]


def test_a_run_shows_progress_and_ends_with_the_ranked_table(made):
    results, screen = made
    assert "8/8 fits done, 2 failed" in screen
    assert screen.rstrip().endswith(repr(results))
    assert screen.count("bad luck") == 1
    assert "rule fit" not in screen
    assert "rule fit" in (results.folder / "logs/snakemake.log").read_text()


def test_data_and_answers_give_the_rows_numbers_from_any_folder(made, folder):
    results = load_results(made[0].folder)
    data, answer = results.dataset({"n": 60}, 2), results.answer("screening", {"n": 60}, 2)
    r2 = 1 - np.sum((data.Y_test - answer.predictions) ** 2) / np.sum((data.Y_test - data.Y.mean(axis=0)) ** 2)
    assert r2 == pytest.approx(results.row("screening", {"n": 60}, 2).scores["r2_test"])
    pd.testing.assert_frame_equal(results.contrasts, pd.read_csv(results.folder / "tables/contrasts.csv"))
    for wrong, message in [(("moody", {"n": 41}), "bad luck"), (("moody", {"p": 12}), "2 scenarios match")]:
        with pytest.raises(ValueError, match=message):
            results.answer(*wrong)


def test_data_that_are_no_longer_those_of_the_fits_are_refused(results, folder):
    shutil.copytree(results.folder, "copy", ignore=shutil.ignore_patterns("jobs"))
    write("copy/plan.json", Path("copy/plan.json").read_text().replace('"snr": 20', '"snr": 21'))
    with pytest.raises(ValueError, match="no longer those of the fits"):
        load_results("copy").dataset({"n": 60})


def test_results_of_format_1_open(folder):
    shutil.copy(FIXTURES / "runs-1.csv", "runs.csv")
    results = load_results(".")
    assert len(results.runs) == 10
    assert results.ranking["mse_pred_n"].tolist() == [10]
    first = results.runs.iloc[0]
    assert results.dataset(first["scenario"], first["replicate"]).X.shape[:2] == (first["n"], first["p"])


def test_figures_of_data_and_answers(results):
    def figure(kind, **options):
        return draw_figure(results, FigureSpec(kind, kind, ["screening", "moody"], [], options))

    drawn, caption = figure("surfaces", scenario={"n": 60})
    data, answer = results.dataset({"n": 60}), results.answer("screening", {"n": 60})
    np.testing.assert_array_equal(drawn.axes[0].collections[0].get_array(), data.coef[0].T)
    np.testing.assert_array_equal(
        drawn.axes[3].collections[0].get_array(), answer.coef[answer.selected == data.support[0]][0].T
    )
    assert "No coefficients were given or kept for moody" in caption

    curve = figure("precision_recall")[0].axes[0].lines[-1].get_ydata()
    assert curve.mean() == pytest.approx(results.paired("aupr")["moody"].mean(), abs=0.005)

    errors = [float(ax.get_title().split()[-1]) for ax in figure("adaptive_path")[0].axes[:3]]
    assert errors == sorted(errors, reverse=True)
    assert sum(ax.get_title() == "Truth" for ax in figure("example")[0].axes) == 3


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("open('absent.csv')", "'mine', of the kind broken, failed. FileNotFoundError"),
        ("sys.exit()", "'mine', of the kind broken, failed. SystemExit"),
        ("os._exit(1)", "died while it drew one of these figures: mine"),
    ],
)
def test_a_figure_that_fails_is_named(results, folder, fault, message):
    copy = shutil.copytree(results.folder, folder / "copy", ignore=shutil.ignore_patterns("jobs"))
    write(folder / "figure_kinds/broken.py", f"import os, sys\ndef draw(results, methods):\n    {fault}")
    manifest = json.loads((copy / NAME).read_text())
    manifest["figures"].insert(0, manifest["figures"][0] | {"kind": "broken", "name": "mine"})
    write(copy / NAME, json.dumps(manifest))
    with pytest.raises(ValueError, match=message):
        draw_figures(load_results(copy), 2)


@pytest.mark.slow
def test_the_report_works_alone_in_a_browser(results, tmp_path):
    need_programs("chromium")
    report, requests, errors = Path(shutil.copy(results.folder / "report.html", tmp_path)), [], []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_context(offline=True).new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: errors.append(message.text))
        page.on("pageerror", errors.append)
        page.goto(report.as_uri())

        assert page.locator("h2").all_inner_texts()[:5] == ["Findings", "Design", "Methods", "Metrics", "By scenario"]
        text = page.inner_text("main")
        for words in ("unsquared", "active features", "Picks <b>at random</b>", "Figure 1. Means over"):
            assert words in text
        assert text.count("<script>bad luck") == 1
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        for link in page.locator("nav a").all():
            assert page.locator(link.get_attribute("href")).count() == 1

        def column(number):
            return page.locator(f"#means tbody tr:visible td:nth-child({number})").all_inner_texts()

        heading = page.locator("#means th", has_text="False positives")
        heading.click()
        heading.click()
        assert [cell.split()[0] for cell in column(5)] == ["8.5", "0", "0", "–"]
        box = page.locator("input:has(+ output + div > #means)")
        assert box.count() == 0, "four rows need no filter"
        page.evaluate("makeFilterable(document.querySelector('#means'))")
        box.fill("MOODY n=60")
        assert column(2) == ["moody"]
        box.fill("n=6")
        assert column(2) == []

        with page.expect_download() as download:
            page.get_by_role("link", name="contrasts.csv").click()
        assert Path(download.value.path()).read_bytes() == (results.folder / "tables/contrasts.csv").read_bytes()
    assert ([url for url in requests if not url.startswith("data:")], errors) == ([report.as_uri()], [])


def typed(keys, *arguments):
    done = subprocess.run([*FASTEN, *arguments], input=keys, capture_output=True, text=True, timeout=120)
    return done.returncode, done.stdout + done.stderr


def test_replay_stops_at_a_breakpoint_and_repeats_the_row(results, monkeypatch):
    monkeypatch.setenv("STOP", "1")
    code, output = typed("p data.X.shape, k\nc\n", *REPLAY, "moody", "--scenario", "n=60", "--replicate", "2")
    assert code == 0, output
    assert "((60, 12, 100), 11)" in output
    assert "This is what its result has." in output


def test_the_command_that_a_failure_names_replays_it(made, results):
    (command,) = [line.split()[1:] for line in made[1].splitlines() if "fasten replay" in line]
    code, output = typed("p seed\nq\n", *command, "--pdb")
    seed = results.row("moody", {"n": 41}).reason.split()[3]
    assert code == 1
    assert f"(Pdb) {seed}" in output


def test_replay_asks_which_scenario(results):
    assert "n=41,p=12" in run(*REPLAY, "moody", code=2)


@pytest.mark.slow
def test_replay_stops_in_rs_browser(folder):
    need("glmnet")
    write("competitors/stops.R", "fit <- function(data) {\n  secret <- 6\n  browser()\n  list(selected = 2)\n}")
    write("s.yaml", TINY + "methods: [stops]")
    code, output = typed("secret * 707\nc\n", "replay", "stops", "--study", "s.yaml")
    assert code == 0, output
    assert "4242" in output
    assert "Selected, counting from 0: [1]" in output


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"reference": "screenin"}, "Did you mean 'screening'"),
        ({"rank_by": "n_selected"}, "neither more nor less"),
        ({"mc_error": {"mse": 0.1}}, "unknown metric 'mse'"),
        ({"table": {"by": ["snrr"]}}, "Did you mean 'snr'"),
        ({"figures": [{"kind": "versus"}]}, "needs the key `x`"),
        ({"figures": [{"kind": "versus", "x": "gain"}]}, "no scenario key and no option"),
        ({"figures": [{"kind": "surfaces", "scenario": {"n": 5}}]}, "no scenario matches"),
        ({"figures": [{"kind": "timing", "metrics": ["f1"]}]}, "takes no `metrics`"),
        ({"figures": [{"kind": "heatmaps"}]}, "Did you mean 'heatmap'"),
        ({"methods": [len]}, "Put a method or design in a file"),
    ],
)
def test_a_bad_analysis_is_refused_before_any_fit(folder, keys, message):
    with pytest.raises(ValueError, match=message):
        run_study(STUDY | {"methods": ["screening"]} | keys)
    assert not Path("results/notebook/rows").exists()

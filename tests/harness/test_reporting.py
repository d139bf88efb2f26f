import numpy as np
import pytest
from fasten.bench.report.figures.captions import missing_fits
from fasten.bench.report.figures.draw import FROM_RUNS
from fasten.bench.report.figures.heatmap import cell_statistics, heatmap
from fasten.bench.report.figures.ranks import rank_table
from matplotlib.text import Text

from fasten.bench.model.metrics import METRICS, PAPER_METRICS
from fasten.bench.plugins.design_files import find_design
from fasten.bench.report.display import as_latex, display_table
from fasten.bench.report.figures import examples
from fasten.bench.report.pairing import overall, paired
from fasten.bench.report.results import Results
from fasten.bench.report.summary import summarise
from fasten.bench.store.runs import read_runs
from tests.harness.rows import row, write_runs

PAPER = [METRICS[name] for name in PAPER_METRICS]


@pytest.fixture
def table(tmp_path):
    def through_the_file(rows):
        write_runs(tmp_path, rows)
        return read_runs(tmp_path)

    return through_the_file


def series(method, values, **columns):
    rows = [row(method, replicate, mse_coef=value, **columns) for replicate, value in enumerate(values, start=1)]
    return [one | {"status": "failed"} if one["mse_coef"] is None else one for one in rows]


def test_summary_has_means_errors_and_counts(table):
    (summary,) = summarise(Results(table(series("a", [1, 3, None])))).to_dict("records")
    wanted = ["mse_coef_mean", "mse_coef_se", "mse_coef_n", "n_requested", "n_failed", "n_missing"]
    assert [summary[name] for name in wanted] == [2, 1, 2, 3, 1, 1]


def test_overall_error_leaves_out_the_spread_between_scenarios(table):
    mean, error, count = overall(paired(table(series("a", [1, 3]) + series("a", [101, 103], snr=1)), ["a"], "mse_coef"))
    assert (mean["a"], error["a"], count) == pytest.approx((52, np.sqrt(2) / 2, 4))


@pytest.mark.parametrize(
    ("second", "expected"),
    [
        ([0.2, 0.4, None], [0.15, 0.3, -0.15 / np.sqrt(0.02), True, 2]),
        ([0.31, 0.31, 0.31], [0.3, 0.31, np.nan, False, 3]),
        ([0.3, None, None], [0.1, 0.3, np.nan, True, 1]),
    ],
    ids=["only shared data sets", "zero sd", "one replicate"],
)
def test_heatmap_cells(table, second, expected):
    cells = cell_statistics(table(series("a", [0.1, 0.2, 0.6]) + series("b", second)), ["a", "b"], METRICS["mse_coef"])
    np.testing.assert_allclose(cells.iloc[0].to_numpy(float), expected)


@pytest.mark.parametrize(
    ("here", "shown", "note"),
    [(None, 900, "shown as measured"), (0.05, 450, "scaled to this machine")],
)
def test_live_times_are_never_rescaled(table, here, shown, note):
    slow = row("slow", cpu_seconds=900, recorded=True, fasten_cpu_seconds=1, calibration_here_seconds=here)
    runs = table([row("fasten", cpu_seconds=100), row("plus", cpu_seconds=2), slow])
    assert paired(runs, ["fasten", "plus", "slow"], "cpu_seconds").iloc[0].tolist() == [100, 2, shown]
    assert summarise(Results(runs))["cpu_seconds_mean"].tolist() == [100, 2, shown]
    assert note in missing_fits(runs, ["fasten", "slow"])


def test_tables_figures_and_latex_show_the_same_pairs_and_count_them(table):
    gappy = [row("a", replicate, mse_coef=0.1 if replicate <= 3 else None) for replicate in range(1, 7)]
    runs = table(gappy + series("b", [0.2, 0.2, 0.2, 0.8, 0.8, 0.8]))
    summary = summarise(Results(runs))
    assert summary["mse_coef_mean"].tolist() == pytest.approx([0.1, 0.5])
    assert summary["mse_coef_paired_mean"].tolist() == pytest.approx([0.1, 0.2])
    shown = display_table(Results(runs), summary)
    assert shown["Coefficient error"].str.replace(r"\(.*\) ", "", regex=True).tolist() == ["0.100 [3]", "0.200 [3]"]
    assert shown["Prediction error"].str.endswith("[6]").all()
    assert "{[}3]" in as_latex(shown, "")
    assert cell_statistics(runs, ["a", "b"], METRICS["mse_coef"]).iloc[0][["second", "n"]].tolist() == pytest.approx(
        [0.2, 3]
    )
    assert missing_fits(runs, ["a", "b"], PAPER) == "a: no coefficient error in 3 of its 6 finished fits."
    for kind in ("heatmap", "ranking", "by_scenario", "boxplots", "ranks"):
        texts = [text.get_text() for text in FROM_RUNS[kind](runs, ["a", "b"], PAPER).findobj(Text)]
        assert "[3]" in texts or "Coefficient error (3 data sets)" in texts, kind


def test_a_method_that_skips_a_scenario_empties_neither_it_nor_the_ranking(table):
    values = paired(table(series("a", [1, 3]) + series("b", [5, 7]) + series("a", [9], snr=1)), ["a", "b"], "mse_coef")
    assert len(values) == 3
    means, _, count = overall(values)
    assert (means.tolist(), count) == ([2, 6], 2)


def test_heatmap_names_the_method_that_did_run(table):
    rows = [r for regime in ("easy", "difficult") for m in "ac" for r in series(m, [1, 2], regime=regime)]
    figure = heatmap(table([*rows, row("b", status="unavailable")]), ["a", "b", "c"], PAPER)
    assert figure.get_suptitle() == "Upper number: a.   Lower number: c."
    assert "b: 1 of 1 fits are missing" in " ".join(figure.get_supxlabel().split())
    assert len([ax for ax in figure.axes if ax.get_label() != "<colorbar>"]) == 10


@pytest.mark.parametrize("kind", FROM_RUNS)
def test_labels_stay_text_in_figures(table, kind, tmp_path):
    label = r"=$\nope{$ & _x"
    figure = FROM_RUNS[kind](table(series(label, [1, 2]) + series("b", [2, 4])), [label, "b"], PAPER)
    figure.savefig(tmp_path / "figure.png", dpi=30)
    assert any(
        r"=\$\nope{\$ & _x" in text.get_text() for text in figure.findobj(lambda item: hasattr(item, "get_text"))
    )


def test_labels_stay_text_in_tables(table, tmp_path):
    runs = table(series("=1+1 & 50%", [1, 2]))
    assert runs["method"][0] == "=1+1 & 50%"
    assert "'=1+1" in (tmp_path / "tables" / "runs.csv").read_text()
    assert r"=1+1 \& 50\%" in as_latex(display_table(Results(runs), summarise(Results(runs))), "")


def test_the_error_falls_along_the_adaptive_path():
    fit = examples.Example.fit(
        find_design("matern").scenario({"n": 150, "p": 20, "p0": 3, "snr": 20, "regime": "easy"}), 0
    )
    errors = [float(ax.get_title().split()[-1]) for ax in examples.adaptive_path(fit).axes[:3]]
    assert errors == sorted(errors, reverse=True)
    assert sum(ax.get_title() == "Truth" for ax in examples.example(fit).axes) == 3


def test_ranks_follow_the_metrics_direction_and_leave_out_oracles(table):
    values = {"a": 0.5, "b": 0.9, "c": 0.9001, "oracle": 0.99}
    runs = table([row(name, r2_test=value, knows_truth=name == "oracle") for name, value in values.items()])
    np.testing.assert_array_equal(rank_table(runs, list(values), METRICS["r2_test"])[1].iloc[0], [3, 1, 1, np.nan])

import numpy as np
import pytest
from matplotlib.text import Text
from scipy import stats
from sklearn.metrics import average_precision_score

from fasten.bench import Results
from fasten.bench.model.catalogue import FigureSpec, MethodNote
from fasten.bench.model.metrics import METRICS, PAPER_METRICS
from fasten.bench.report.display import display_table, number
from fasten.bench.report.figures import draw_figure
from fasten.bench.report.latex import summary_latex
from fasten.bench.report.pairing import paired, shared_scenarios
from figure_kinds._captions import missing_fits
from figure_kinds.heatmap import cell_statistics
from figure_kinds.precision_recall import precision_at
from figure_kinds.ranks import rank_table
from tests.harness.made_up import results_of, row, series

FROM_RUNS = ["heatmap", "ranking", "by_scenario", "boxplots", "timing", "ranks", "differences", "tradeoff", "versus"]
PAPER = [METRICS[name] for name in PAPER_METRICS]


@pytest.fixture
def table(tmp_path):
    return lambda rows: results_of(tmp_path, rows).runs


def draw(kind, results, methods, metrics=PAPER_METRICS, **options):
    return draw_figure(
        results, FigureSpec(kind, kind, methods, metrics, ({"x": "snr"} if kind == "versus" else {}) | options)
    )


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text)]


def test_summary_has_means_errors_and_counts(table):
    (summary,) = Results(table(series("a", [1, 3, None]))).summary.to_dict("records")
    wanted = ["mse_coef_mean", "mse_coef_se", "mse_coef_n", "n_requested", "n_failed", "n_missing"]
    assert [summary[name] for name in wanted] == [2, 1, 2, 3, 1, 1]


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
    assert Results(runs).summary["cpu_seconds_mean"].tolist() == [100, 2, shown]
    assert note in missing_fits(Results(runs), ["fasten", "slow"])


def test_tables_figures_and_latex_show_the_same_pairs_and_count_them(table):
    gappy = [row("a", replicate, mse_coef=0.1 if replicate <= 3 else None) for replicate in range(1, 7)]
    runs = table(gappy + series("b", [0.2, 0.2, 0.2, 0.8, 0.8, 0.8]))
    summary = Results(runs).summary
    assert summary["mse_coef_mean"].tolist() == pytest.approx([0.1, 0.5])
    assert summary["mse_coef_paired_mean"].tolist() == pytest.approx([0.1, 0.2])
    shown = display_table(Results(runs), summary)
    assert shown["Coefficient error"].str.replace(r"\(.*\) ", "", regex=True).tolist() == ["0.100 [3]", "0.200 [3]"]
    assert shown["Prediction error"].str.endswith("[6]").all()
    assert "{[}3]" in summary_latex(shown, "")
    assert cell_statistics(runs, ["a", "b"], METRICS["mse_coef"]).iloc[0][["second", "n"]].tolist() == pytest.approx(
        [0.2, 3]
    )
    assert "lack the coefficient error on some data sets: a on 3." in missing_fits(Results(runs), ["a", "b"], PAPER)
    for kind in ("heatmap", "ranking", "by_scenario", "boxplots", "ranks"):
        found = texts(draw(kind, Results(runs), ["a", "b"])[0])
        assert "[3]" in found or "Coefficient error (3 data sets)" in found, kind


def test_a_method_that_skips_a_scenario_empties_neither_it_nor_the_ranking(table):
    values = paired(table(series("a", [1, 3]) + series("b", [5, 7]) + series("a", [9], snr=1)), ["a", "b"], "mse_coef")
    assert len(values) == 3
    assert shared_scenarios(values).mean().tolist() == [2, 6]


def test_heatmap_names_the_method_that_did_run(table):
    rows = [r for regime in ("easy", "difficult") for m in "ac" for r in series(m, [1, 2], regime=regime)]
    figure, caption = draw("heatmap", Results(table([*rows, row("b", status="unavailable")])), ["a", "b", "c"])
    assert figure.get_suptitle() == "Upper number: a.   Lower number: c."
    assert "b: 1 of 1 fits are missing" in caption
    assert len([ax for ax in figure.axes if ax.get_label() != "<colorbar>"]) == 10


@pytest.mark.parametrize("kind", FROM_RUNS)
def test_labels_stay_text_in_figures(table, kind, tmp_path):
    label = r"=$\nope{$ & _x"
    figure = draw(kind, Results(table(series(label, [1, 2]) + series("b", [2, 4]))), [label, "b"], ["mse_coef"])[0]
    figure.savefig(tmp_path / "figure.png", dpi=30)
    assert any(
        r"=\$\nope{\$ & _x" in text.get_text() for text in figure.findobj(lambda item: hasattr(item, "get_text"))
    )


def test_labels_stay_text_in_tables(table, tmp_path):
    runs = table(series("=1+1 & 50%", [1, 2]))
    assert runs["method"][0] == "=1+1 & 50%"
    assert "'=1+1" in (tmp_path / "tables" / "runs.csv").read_text()
    assert r"=1+1 \& 50\%" in summary_latex(display_table(Results(runs), Results(runs).summary), "")


def test_ranks_tell_apart_means_that_differ_only_in_later_digits(table):
    runs = table([row("a", r2_test=-1001.2), row("b", r2_test=-1001.4)])
    assert rank_table(runs, ["a", "b"], METRICS["r2_test"])[1].iloc[0].tolist() == [1, 2]


def test_ranks_follow_the_metrics_direction_and_leave_out_oracles(table):
    values = {"a": 0.5, "b": 0.9, "c": 0.9001, "oracle": 0.99}
    runs = table([row(name, r2_test=value, knows_truth=name == "oracle") for name, value in values.items()])
    np.testing.assert_array_equal(rank_table(runs, list(values), METRICS["r2_test"])[1].iloc[0], [3, 1, 1, np.nan])


@pytest.mark.parametrize(
    ("value", "as_count", "otherwise"),
    [(12, "12", "12.0"), (0, "0", "0"), (1 / 3, "0.33", "0.333"), (123.4, "123", "123"), (2e-4, "0.0002", "0.0002")],
)
def test_counts_have_no_trailing_zero_and_small_numbers_do_not_vanish(value, as_count, otherwise):
    assert (number(value, METRICS["false_positives"]), number(value, METRICS["mse_coef"])) == (as_count, otherwise)


def test_heatmaps_use_display_names_unless_two_methods_share_one(tmp_path):
    rows = series("a", [1, 2], false_positives=12) + series("b", [2, 4]) + series("c", [3, 5])
    notes = [MethodNote(label, title, label) for label, title in zip("abc", ["Alpha", "Same", "Same"], strict=True)]
    figure, _ = draw("heatmap", results_of(tmp_path, rows, methods=notes), ["a", "b"])
    assert figure.get_suptitle() == "Upper number: Alpha.   Lower number: b."
    assert "12\n0" in texts(figure)


def test_a_sweep_is_one_line_against_its_option(tmp_path):
    notes = [MethodNote(f"m(k={k})", f"M (k={k})", "m", "", {"k": k}, ["k"]) for k in (4, 2)]
    rows = series("m(k=4)", [1, 3]) + series("m(k=2)", [5, 7]) + series("flat", [3, 3])
    results = results_of(tmp_path, rows, methods=notes)
    figure, caption = draw("versus", results, list(results.methods), ["mse_coef"], x="k")
    assert [text.get_text() for text in figure.legends[0].texts] == ["M", "flat"]
    line, _, (bars,) = figure.axes[0].containers[0]
    np.testing.assert_allclose(line.get_xydata(), [[2, 6], [4, 2]])
    np.testing.assert_allclose(bars.get_segments()[0][:, 1], stats.t.interval(0.95, 1, loc=6, scale=1))
    assert "dashed line" in caption


def test_a_line_that_mixes_other_keys_says_so(tmp_path):
    rows = series("a", [1, 3], snr=1) + series("a", [1, 3], snr=10) + series("a", [8, 9], snr=10, regime="difficult")
    results = results_of(tmp_path, rows)
    assert "differ in more than snr" in draw("versus", results, ["a"], ["mse_coef"])[1]
    assert "differ in more" not in draw("versus", results, ["a"], ["mse_coef"], facet="regime")[1]


def test_precision_recall_curves_have_scikit_learns_area():
    rng = np.random.default_rng(0)
    for _ in range(20):
        scores, support = rng.integers(8, size=30).astype(float), rng.choice(30, 5, replace=False)
        expected = average_precision_score(np.isin(np.arange(30), support), scores)
        assert precision_at(scores, support, np.arange(1, 201) / 200).mean() == pytest.approx(expected)

"""Targets and bounds, infinite and undefined values, and the kinds of model, in tables and figures."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from fasten.bench import Results
from fasten.bench.model.catalogue import Analysis, FigureSpec
from fasten.bench.model.metrics import METRICS, Metric, declare
from fasten.bench.plugins.metric_files import built_in_metrics, find_metric
from fasten.bench.report.estimates import Estimate
from fasten.bench.report.figures import draw_figure
from fasten.bench.report.findings import verdict
from fasten.bench.report.goals import _chance, breaches
from fasten.bench.report.latex import comparison_latex
from fasten.bench.report.ranking import rank
from tests.harness.made_up import results_of, row

KINDS = ["heatmap", "ranking", "by_scenario", "boxplots", "ranks", "differences", "tradeoff", "versus"]
BUILT_IN = {name: find_metric(name) for name in built_in_metrics()}
FDR = declare(BUILT_IN["fdr"], {"at_most": 0.1, "ranked_on": "power"})
LOSS = Metric("loss", "Log loss")
JITTER = np.array([-0.01, 0.01, 0.005, -0.005, 0.002, -0.002])


def fits(method, snr=10, **columns):
    table = pd.DataFrame(columns)
    return [row(method, index + 1, snr, **one) for index, one in enumerate(table.to_dict("records"))]


def study(folder, rows, *named, **manifest):
    metrics = BUILT_IN | {metric.name: metric for metric in named}
    return results_of(
        folder, rows, metrics=list(metrics.values()), shown_metrics=[metric.name for metric in named], **manifest
    )


def told(results):
    return " ".join(repr(results).split())


def bands(folder):
    rows = fits("vacuous", coverage_coef=np.ones(6), width_coef=2e6)
    rows += fits("narrow", coverage_coef=0.6 + JITTER, width_coef=0.1 + JITTER)
    rows += fits("nominal", coverage_coef=0.95 + JITTER, width_coef=0.4 + JITTER)
    return study(folder, rows, METRICS["coverage_coef"])


def test_the_narrowest_band_that_keeps_its_coverage_wins(tmp_path):
    results = bands(tmp_path)
    table = results.ranking
    assert table["method"].tolist() == ["nominal", "vacuous", "narrow"]
    assert table["rank"].fillna(0).tolist() == [1, 2, 0]
    assert table["coverage_coef_best"].tolist() == table["width_coef_best"].tolist() == [True, False, False]
    assert table["coverage_coef_kept"].tolist() == [True, True, False]
    assert "0.600 (0.0029)†" in told(results)
    assert "narrow breaks that, with 0.600" in verdict(results, rank(results)[0].summaries[0])


def test_a_table_of_widths_alone_still_asks_for_coverage(tmp_path):
    results = bands(tmp_path)
    plan = replace(results.manifest, shown_metrics=[], analysis=Analysis(table_metrics=["width_coef"]))
    text = comparison_latex(Results(results.runs, plan))
    assert r"0.100 (0.0029) & \textbf{0.400 (0.0029)}" in text
    assert "Surface coverage &" in text and "should be close to 0.95" in text


def test_power_counts_only_with_the_bound_kept_in_every_scenario(tmp_path):
    """Over both scenarios, the greedy method has a rate of 0.1. It breaks the bound where power is undefined."""
    rows = fits("greedy", fdr=0.01 + JITTER, power=0.9) + fits("greedy", snr=1, fdr=0.19 + JITTER, power=None)
    rows += fits("modest", fdr=0.09 + JITTER, power=0.6) + fits("modest", snr=1, fdr=0.1 + JITTER, power=None)
    rows += fits("timid", fdr=np.zeros(6), power=0.1) + fits("timid", snr=1, fdr=np.zeros(6), power=None)
    rows += fits("predicts", mse_pred=0.1 + JITTER) + fits("predicts", snr=1, mse_pred=0.1 + JITTER)
    results = study(tmp_path, rows, FDR)
    assert results.ranking["method"].tolist() == ["modest", "timid", "greedy", "predicts"]
    assert results.ranking["fdr_kept"].tolist() == [True, True, False, None]
    assert "power is undefined on 6 data sets, in snr=1" in told(results)
    assert "They share only" not in told(results)


def test_bias_is_ranked_by_its_distance_from_zero(tmp_path):
    means = {"low": -0.5, "high": 0.2, "near": -0.001}
    rows = [one for name, mean in means.items() for one in fits(name, bias_coef=mean + JITTER)]
    table = study(tmp_path, rows, BUILT_IN["bias_coef"]).ranking
    assert table["method"].tolist() == ["near", "high", "low"]
    assert table["bias_coef_best"].tolist() == table["bias_coef_kept"].tolist() == [True, False, False]


@pytest.mark.parametrize(("hits", "n"), [(20, 20), (15, 20), (1, 6), (100, 100)])
def test_hits_and_misses_get_the_binomial_test(hits, n):
    values = (np.arange(n) < hits).astype(float)
    mean = Estimate(values.mean())
    expected = stats.binomtest(hits, n, 0.95, "greater" if hits / n > 0.95 else "less").pvalue
    assert _chance(METRICS["coverage_coef"], values, mean, n) == pytest.approx(2 * expected)


DRAWS = {
    "hits": ("simultaneous_coverage", lambda rng, size: rng.binomial(1, 0.95, size).astype(float)),
    "hits of three": ("simultaneous_coverage", lambda rng, size: rng.binomial(3, 0.95, size) / 3),
    "discoveries": ("fdr", lambda rng, size: rng.binomial(5, 0.1, size) / 5),
    "normal": ("bias_coef", lambda rng, size: rng.normal(size=size)),
}


@pytest.mark.slow
@pytest.mark.parametrize("draws", DRAWS)
@pytest.mark.parametrize(("n_scenarios", "n"), [(1, 5), (4, 30)])
def test_a_method_that_keeps_its_goal_is_seldom_marked(draws, n_scenarios, n, tmp_path):
    name, draw = DRAWS[draws]
    metric, tries = FDR if name == "fdr" else BUILT_IN[name], 300
    results = study(
        tmp_path, [one for snr in range(n_scenarios) for one in fits("m", snr + 1, fdr=np.zeros(n))], metric
    )
    index = results.values("fdr").index
    results._values[name] = pd.DataFrame(draw(np.random.default_rng(0), (len(index), tries)), index)
    assert len(breaches(results, metric)) <= stats.binom.ppf(0.99, tries, 0.05)


@pytest.mark.parametrize("better", ["lower", "higher"])
@pytest.mark.parametrize("signs", [(1, 1), (-1, -1), (1, -1)])
def test_infinite_is_the_worst_value(better, signs, tmp_path):
    good = 1 if better == "higher" else -1
    rows = fits("wild", loss=[9 * good] * 4 + [sign * np.inf for sign in signs]) + fits("steady", loss=JITTER)
    results = study(tmp_path, rows, replace(LOSS, better=better))
    assert results.ranking[["method", "loss_best", "loss_n"]].to_numpy().tolist() == [
        ["steady", True, 6],
        ["wild", False, 6],
    ]
    assert results.summary["loss_mean"][0] == -good * np.inf
    assert results.contrasts.query("metric == 'loss'")["difference"].tolist() == [good * np.inf] * 2
    assert "log loss is infinite on some data sets, which counts as the worst: wild on 2" in told(results)


def test_if_all_are_infinite_none_is_best(tmp_path):
    results = study(tmp_path, fits("a", loss=[np.inf, np.inf, 1]) + fits("b", loss=[1, 1, np.inf]), LOSS)
    assert results.ranking[["method", "loss_best"]].to_numpy().tolist() == [["b", False], ["a", False]]
    assert verdict(results, rank(results)[0].by) == "Every ranked method has infinite values."


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", KINDS)
def test_figures_draw_the_goal_and_tell_of_infinite_values(kind, tmp_path):
    rows = fits("a", coverage_coef=0.5 + JITTER, loss=[np.inf, *JITTER[1:]])
    rows += fits("b", coverage_coef=0.6 + JITTER, loss=JITTER)
    spec = FigureSpec(kind, kind, ["a", "b"], ["coverage_coef", "loss"], {"x": "snr"} if kind == "versus" else {})
    figure, caption = draw_figure(study(tmp_path, rows, LOSS), spec)
    figure.savefig(tmp_path / "figure.png", dpi=72)
    texts = [text.get_text() for ax in figure.axes for text in ax.texts]
    assert "infinite" in caption or "Inf (2)" in texts
    if kind not in ("heatmap", "ranks", "differences"):
        ax = figure.axes[0]
        is_x = kind in ("ranking", "by_scenario")
        assert [0.95, 0.95] in [list(line.get_xdata() if is_x else line.get_ydata()) for line in ax.lines]
        assert max(ax.get_xlim() if is_x else ax.get_ylim()) > 0.95
        assert "should be close to 0.95" in caption


def test_each_kind_of_model_is_ranked_apart(tmp_path):
    rows = [one for name, error in {"a": 1, "b": 2, "c": 3}.items() for one in fits(name, mse_pred=error + JITTER)]
    rows += [one for name, error in {"a": 9, "b": 5}.items() for one in fits(name, snr=1, mse_pred=error + JITTER)]
    results = study(tmp_path, rows + fits("c", snr=1, status=["unavailable"] * 6))
    results.runs.loc[results.runs["snr"] == 1, "kind_of_model"] = "scalar-on-function"
    assert results.ranking[["model", "rank", "method"]].to_numpy().tolist() == [
        *(["function-on-function", place, name] for place, name in enumerate("abc", 1)),
        *(["scalar-on-function", place, name] for place, name in enumerate("ba", 1)),
    ]
    assert "Scalar-on-function, ranked by prediction error. c has no results" in told(results)
    assert comparison_latex(results).count(r"\begin{table}") == 2
    assert len(draw_figure(results, FigureSpec("ranking", "r", list("abc"), ["mse_pred"]))[0].axes) == 2


def test_at_most_two_lines_follow_the_ranked_table(tmp_path):
    assert len(repr(bands(tmp_path)).partition("Data sets")[2].splitlines()[1:]) == 2

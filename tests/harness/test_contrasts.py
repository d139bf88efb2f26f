"""Contrasts, the ranked table, the replicates needed, and the LaTeX table."""

import re
import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from fasten.bench.model.catalogue import Analysis
from fasten.bench.report.display import CELL_NOTE, display_table
from fasten.bench.report.estimates import overall
from fasten.bench.report.findings import verdict
from fasten.bench.report.latex import comparison_latex, summary_latex
from fasten.bench.report.ranking import rank
from tests.harness.made_up import results_of, row, series
from tests.helpers import need_programs, write


def contrast(results, scenario="overall", method="b"):
    table = results.contrasts.query("metric == 'mse_coef' and method == @method")
    (found,) = table[table["scenario"].str.contains(scenario)].itertuples()
    return found


def as_series(matrix):
    return pd.DataFrame(matrix).rename(index=str).rename_axis(index="scenario", columns="replicate").stack().dropna()


def test_a_contrast_is_scipys_paired_t_interval_on_the_shared_data_sets(tmp_path):
    a, b = [0.1, 0.5, 0.9, None, 0.3], [0.15, 0.58, 0.93, 7.0, 0.41]
    found = contrast(results_of(tmp_path, series("a", a) + series("b", b) + series("c", [1, None, None])), "snr=10")
    expected = stats.ttest_rel(np.delete(b, 3), np.delete(a, 3).astype(float)).confidence_interval()
    assert (found.lower, found.upper) == pytest.approx(expected)
    assert (found.reference, found.n_pairs, found.clear) == ("a", 4, True)


def test_over_two_scenarios_it_is_welchs_interval():
    first, second = np.array([1.0, 3, 8]), np.array([101.0, 102, 99, 104, 100])
    found = overall(as_series([[*first, np.nan, np.nan], second]), {})
    expected = stats.ttest_ind(first, -second, equal_var=False).confidence_interval()
    assert (2 * found.lower, 2 * found.upper) == pytest.approx(expected)


@pytest.mark.parametrize("case", ["independent", "shared draws", "one replicate", "mostly one"])
def test_overall_intervals_cover(case):
    rng, means = np.random.default_rng(0), np.linspace(0, 1, 6)[:, None]
    streams = dict.fromkeys("012345", "one") if case == "shared draws" else {}
    covered = []
    for _ in range(400):
        values = means + rng.normal(size=(6, 4)) * (0.2 + means) + (3 * rng.normal(size=4) if streams else 0)
        values[{"one replicate": 0, "mostly one": 2}.get(case, 6) :, 1:] = np.nan
        found = overall(as_series(values), streams)
        covered.append(found.lower <= 0.5 <= found.upper)
    assert 0.92 <= np.mean(covered) <= (0.98 if case in ("independent", "shared draws") else 1)


@pytest.mark.parametrize(("pairs", "clear"), [(1, False), (3, False), (6, True)])
def test_equal_differences_count_only_where_a_sign_test_would(tmp_path, pairs, clear):
    values = np.arange(pairs) / 7
    assert contrast(results_of(tmp_path, series("a", values) + series("b", values + 1))).clear == clear


def test_the_reference_is_the_studys_or_the_first_fair_method_with_results(tmp_path):
    rows = series("oracle", [1, 2], knows_truth=True) + series("x", [None]) + series("a", [1, 2]) + series("b", [2, 4])
    assert set(results_of(tmp_path, rows).contrasts["reference"]) == {"a"}
    assert contrast(results_of(tmp_path, rows, analysis=Analysis("b")), method="a").difference == -1.5
    assert "The reference x has no results" in " ".join(
        repr(results_of(tmp_path, rows, analysis=Analysis("x"))).split()
    )


def three_methods():
    noise = np.array([0.0, 5, 1, 9, 3])
    rows = series("worse", [1.1, 6.0, 2.0, 10.0, 4.0]) + series("tied", [0.3, 4.8, 1.2, 8.9, 3.1])
    return rows + series("best", noise) + series("oracle", noise - 1, knows_truth=True)


def test_the_ranking_marks_the_best_and_its_ties_but_no_oracle(tmp_path):
    ranking = results_of(tmp_path, three_methods(), analysis=Analysis(rank_by="mse_coef")).ranking
    assert ranking["method"].tolist() == ["best", "tied", "worse", "oracle"]
    assert ranking["rank"].fillna(0).tolist() == [1, 2, 3, 0]
    assert ranking["mse_coef_best"].tolist() == [True, True, False, False]


def test_a_method_that_ran_on_little_is_left_out_of_the_ranking_and_named(tmp_path):
    rows = [one for snr in (1, 2, 3) for method in "ab" for one in series(method, [snr, snr + 1], snr=snr)]
    results = results_of(tmp_path, rows + series("rare", [0, 0], snr=1))
    assert results.ranking["mse_coef_mean"].tolist() == [2.5, 2.5]
    assert "rare has results in only 1 of 3 scenarios" in " ".join(repr(results).split())
    assert contrast(results, method="rare").n_pairs == 2


def test_replicates_needed_allow_for_fits_without_a_value(tmp_path):
    rows = series("a", [1, 2, 3]) + series("b", [1.1, 2.2, 3.3, None, None, None])
    table = results_of(tmp_path, rows, analysis=Analysis(mc_error={"mse_coef": 0.1})).replicates
    a, b = table.query("metric == 'mse_coef'").itertuples()
    assert (a.replicates, b.replicates, b.replicates_paired) == (100, 242, 2)


def test_the_latex_table_has_methods_as_columns_and_the_leaders_in_bold(tmp_path):
    text = comparison_latex(results_of(tmp_path, three_methods(), analysis=Analysis(table_metrics=["mse_coef"])))
    assert r"Coefficient error & 4.62 (1.59) & \textbf{3.66 (1.52)} & \textbf{3.60 (1.60)} & 2.60 (1.60) & 5 \\" in text


@pytest.mark.parametrize(("values", "has_errors"), [([1], False), ([1, 2], True)])
def test_the_latex_caption_speaks_of_standard_errors_only_if_there_are_any(tmp_path, values, has_errors):
    text = comparison_latex(results_of(tmp_path, series("a", values) + series("b", values)))
    assert ("standard errors in parentheses" in text) == has_errors


@pytest.mark.parametrize("by", [None, ["scenario"]])
def test_a_large_latex_table_with_odd_labels_compiles_and_fits_its_pages(folder, by):
    need_programs("pdflatex")
    labels = [f"method_{number} & 50% λ={number} #{{$~^\\" for number in range(8)]
    scenarios = [{"snr": snr, "regime": regime} for snr in range(1, 7) for regime in ("easy", "difficult")]
    rows = [row(name, r, mse_coef=-0.1 * r, **keys) for name in labels for keys in scenarios for r in (1, 2)]
    results = results_of(folder, rows, analysis=Analysis(table_by=by))
    write("table.tex", comparison_latex(results) + summary_latex(display_table(results, results.summary), CELL_NOTE))
    packages = r"\usepackage{booktabs,graphicx,longtable}"
    write("main.tex", r"\documentclass{article}" + packages + r"\begin{document}\input{table}\end{document}")
    done = subprocess.run(["pdflatex", "-halt-on-error", "main"], capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert not re.findall("Overfull.*|Float too large.*", done.stdout)


def told(results):
    return " ".join(repr(results).split())


def test_pairs_that_are_equal_or_share_their_draws_do_not_count_for_the_sign_test():
    assert not overall(as_series([[1, 1], [0, 0], [0, 0], [0, 0]]), {}).is_clear
    assert overall(as_series(np.ones((3, 2))), {}).is_clear
    assert not overall(as_series(np.ones((3, 2))), dict.fromkeys("012", "one")).is_clear


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_errors_hold_at_any_scale(tmp_path, unit):
    results = results_of(tmp_path, series("a", [0, 0, 0]) + series("b", unit * np.array([1, 2, 3])))
    errors = [contrast(results).se, contrast(results, "snr").se, results.summary["mse_coef_se"][1]]
    assert np.array(errors) / unit == pytest.approx([3**-0.5] * 3)


def test_a_mean_has_the_digits_of_its_error_and_rounding_is_no_error(tmp_path):
    text = told(results_of(tmp_path, series("a", [-1001.1, -1001.26]) + series("b", [0.1 + 0.2, 0.3])))
    assert "-1001.18 (0.080)" in text and "0.300 (0)" in text


def test_a_value_that_a_finished_fit_lacks_is_told(tmp_path):
    rows = series("a", [1, 2, 3]) + series("b", [1, 1]) + [row("b", 3, mse_coef=None)]
    results = results_of(tmp_path, rows)
    for text in (told(results), comparison_latex(results)):
        assert "lack the coefficient error on some data sets: b on 1." in text


def test_the_latex_table_says_where_scenarios_are_not_shared(tmp_path):
    rows = [one for snr in (1, 2, 3) for method in "ab"[: 1 + (snr < 3)] for one in series(method, [1, 2], snr=snr)]
    text = comparison_latex(results_of(tmp_path, rows, analysis=Analysis(table_methods=["a", "b"])))
    assert "They share only 2 of 3 scenarios" in text
    assert "Shared scenarios &" in text and "All scenarios" not in text


def test_a_lead_without_an_interval_is_not_called_clear(tmp_path):
    rows = series("a", [1, 2, 3]) + series("b", [2, 3.1, 4]) + series("c", [9, None, None])
    results = results_of(tmp_path, rows, analysis=Analysis(rank_by="mse_coef"))
    assert "too few replicates to tell its lead over c" in verdict(results, rank(results)[0].by)

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from fasten.bench.gate.baseline import Run, read_run
from fasten.bench.gate.judge import blind_spots, judge
from fasten.bench.model.metrics import METRICS, Metric
from fasten.bench.store.manifest import write_manifest
from fasten.cli.gate import baseline, compare
from tests.harness.made_up import results_of, row, write_runs
from tests.helpers import FIXTURES, run


def rows(seed, change=lambda one: {}):
    """Two scenarios of ten replicates, with 4% noise on the times."""
    rng = np.random.default_rng(seed)
    plain = [
        row("m|<x>", replicate, snr, mse_coef=0.1 * replicate / 3, cpu_seconds=rng.lognormal(sigma=0.04))
        for snr in (1, 10)
        for replicate in range(1, 11)
    ]
    return [one | change(one) for one in plain]


def gate(current, *options):
    write_runs(Path("old"), rows(0))
    write_runs(Path("new"), current)
    assert CliRunner().invoke(baseline, ["old", "--force"]).exit_code == 0
    arguments = ["baseline.json", "new", "--markdown", "gate.md", "--junit", "gate.xml", *options]
    result = CliRunner().invoke(compare, arguments, catch_exceptions=False)
    suite = ElementTree.parse("gate.xml").getroot()
    assert (int(suite.get("failures")) > 0, int(suite.get("errors")) > 0) == (
        result.exit_code == 1,
        result.exit_code == 2,
    )
    return result.exit_code, " ".join(result.output.split())


def scaled(**factors):
    return lambda one: {name: factor * one[name] for name, factor in factors.items()}


@pytest.mark.parametrize(
    ("change", "code", "message"),
    [
        (scaled(), 0, "time unchanged"),
        (scaled(mse_coef=1.01), 0, "No regression"),
        (scaled(cpu_seconds=3, calibration_seconds=3), 0, "time unchanged"),
        (scaled(mse_coef=0.8), 0, "mse_coef improvement -20.0%"),
        (lambda one: {"false_positives": int(one["replicate"] == 1)}, 0, "No regression"),
        (lambda one: {"cpu_seconds": 3.0 ** (-1) ** one["replicate"]}, 0, "time inconclusive"),
        (lambda one: {"cpu_seconds": 1.3, "machine": "another"}, 0, "time inconclusive"),
        (scaled(mse_coef=1.1), 1, "mse_coef regression +10.0%"),
        (scaled(cpu_seconds=1.3), 1, "time regression 1.3"),
        (lambda one: {"false_positives": 1}, 1, "false_positives regression +1.00"),
        (lambda one: {"false_positives": 40 * (one["replicate"] == 1)}, 1, "false_positives regression +4.00"),
        (
            lambda one: {"status": "failed", "reason": "boom"} if one["snr"] == 1 else {},
            1,
            "snr=1,regime=easy fits regression 10 failed: boom",
        ),
        (lambda one: {"coverage_coef": 0.0}, 1, "coverage_coef regression -0.95"),
        (lambda one: {"coverage_pred": 0.85}, 1, "coverage_pred regression -0.14"),
        (lambda one: {"coverage_pred": 0.95}, 0, "No regression"),
        (lambda one: {"coverage_pred": None}, 1, "now missing in 10 fits"),
        (lambda one: {"false_negatives": 6 * (one["replicate"] < 3)}, 1, "false_negatives regression +1.20"),
        (lambda one: {"false_negatives": 3 * (one["replicate"] < 2)}, 0, "false_negatives inconclusive +0.30"),
        (lambda one: {"mse_pred": 0.6 if one["replicate"] == 1 else 0.4}, 0, "mse_pred inconclusive +4.1%"),
        (lambda one: {"mse_pred": {1: 0.7, 2: 0.3}.get(one["replicate"], 0.4)}, 0, "mse_pred inconclusive"),
        (lambda one: {"mse_pred": None}, 1, "now missing in 10 fits"),
        (lambda one: {"recorded": True}, 1, "10 recorded"),
        (lambda one: {"fingerprint": "7/7"}, 2, "The data differ"),
        (lambda one: {"status": "failed", "reason": "x (during data generation)"}, 2, "A design failed"),
        (lambda one: {"method": "other"}, 2, "none of the baseline's fits"),
    ],
)
def test_verdicts(change, code, message, folder):
    found, output = gate(rows(1, change))
    assert message in output
    assert found == code


def test_a_missing_fit_is_a_regression(folder):
    code, output = gate(rows(1)[:-1])
    assert code == 1
    assert "1 missing" in output
    assert r"m\|\<x\>" in Path("gate.md").read_text()


def test_time_can_be_reported_without_failing(folder):
    code, output = gate(rows(1, scaled(cpu_seconds=2)), "--time", "report")
    assert code == 0
    assert "time regression" in output
    assert "No regression in accuracy." in output


def test_a_studys_tolerance_counts(folder):
    gate(rows(1, scaled(mse_coef=1.1)))
    text = Path("baseline.json").read_text()
    Path("baseline.json").write_text(text.replace('"tolerances": {}', '"tolerances": {"mse_coef": 0.2}'))
    assert CliRunner().invoke(compare, ["baseline.json", "new"]).exit_code == 0


@pytest.mark.parametrize("text", [None, "", "[]", '{"format": "fasten-bench/baseline", "format_version": 1}'])
def test_an_unreadable_baseline_never_passes(text, folder):
    write_runs(Path("new"), rows(0))
    if text is not None:
        Path("baseline.json").write_text(text)
    assert CliRunner().invoke(compare, ["baseline.json", "new"], catch_exceptions=False).exit_code == 2


@pytest.mark.parametrize("status", ['"OK"', '"okay"', "1"])
def test_a_baseline_with_an_unknown_status_cannot_be_compared(status, folder):
    gate(rows(1))
    Path("baseline.json").write_text(Path("baseline.json").read_text().replace('"ok"', status, 1))
    result = CliRunner().invoke(compare, ["baseline.json", "new"])
    assert result.exit_code == 2
    assert "unknown status" in result.output


def test_a_baseline_of_format_1_says_what_it_cannot_guard(folder):
    runs = pd.read_csv(FIXTURES / "runs-1.csv").assign(coverage_pred=0.1)
    runs.to_csv("runs.csv", index=False)
    result = CliRunner().invoke(compare, [str(FIXTURES / "baseline-1.json"), "runs.csv"])
    assert result.exit_code == 0
    assert "Not judged, since the baseline lacks them: coverage_pred" in result.output


def run_of(metrics, **columns):
    """Each column has a row for each scenario, and a column for each replicate."""
    n_scenarios, n = np.shape(next(iter(columns.values())))
    fits = pd.DataFrame({name: np.ravel(values).astype(float) for name, values in columns.items()})
    fits = fits.assign(scenario=np.repeat(range(n_scenarios), n).astype(str), replicate=np.tile(range(n), n_scenarios))
    fits = fits.assign(method="m", fingerprint="1/1", status="ok", reason="", failure_of="", time=np.nan)
    return Run(fits, [], {}, {metric.name: metric for metric in metrics})


def verdicts_on(metric, old, new, strict=False):
    findings = judge(*(run_of([metric], **{metric.name: [values]}) for values in (old, new)), strict)
    return " ".join(finding.verdict for finding in findings)


COVERAGE, LOSS = Metric("m", "", "", target=0.95, tolerance=0.02), Metric("m", "")
BOUND = Metric("m", "", enough=0.1, tolerance=0.02)
VARIED = np.linspace(1, 2, 8)


@pytest.mark.parametrize(
    ("metric", "old", "new", "expected"),
    [
        (COVERAGE, [1] * 6, [1, 0, 0, 0, 0, 0], "regression"),
        (COVERAGE, [1] * 20, [1] * 18 + [0] * 2, "unchanged"),
        (COVERAGE, [1] * 20, [1] * 17 + [0] * 3, "inconclusive"),
        (COVERAGE, 0.935 + VARIED / 100, [1] * 8, "regression"),
        (COVERAGE, [1] * 8, 0.935 + VARIED / 100, "improvement"),
        (BOUND, VARIED / 100, VARIED / 20, "unchanged"),
        (BOUND, VARIED / 20, VARIED / 5, "regression"),
        (LOSS, 1e-9 * VARIED, 1.1e-9 * VARIED, "regression"),
        (LOSS, -1e9 * VARIED, -0.99e9 * VARIED, "unchanged"),
        (LOSS, VARIED, [np.inf, *VARIED[1:]], "regression unchanged"),
        (LOSS, [np.inf, *VARIED[1:]], [*VARIED[:-2], np.inf, np.inf], "inconclusive unchanged"),
        (LOSS, VARIED, [np.nan] * 8, "regression"),
        (LOSS, [1], [2], "regression"),
    ],
)
def test_any_metric_is_judged_by_what_it_calls_good(metric, old, new, expected):
    assert verdicts_on(metric, old, new) == expected


def test_a_strict_gate_puts_nothing_down_to_chance():
    found = [verdicts_on(LOSS, VARIED, [2, *VARIED[1:]], strict) for strict in (False, True)]
    assert found == ["inconclusive", "regression"]


@pytest.mark.slow
@pytest.mark.parametrize(("n_scenarios", "n"), [(1, 3), (3, 10)])
def test_new_random_numbers_seldom_raise_the_alarm(n_scenarios, n):
    rng, size, tries = np.random.default_rng(0), (n_scenarios, n), 150
    metrics = [METRICS[name] for name in ("false_positives", "false_negatives", "mse_pred", "coverage_coef")]

    def draw(difficulty):
        return run_of(
            metrics,
            false_positives=rng.negative_binomial(1, 0.3, size),
            false_negatives=rng.binomial(3, 0.05, size),
            mse_pred=difficulty * rng.lognormal(0, 0.1, size),
            coverage_coef=rng.binomial(1, 0.9, size),
        )

    findings = [judge(draw(shared), draw(shared)) for shared in rng.lognormal(0, 0.3, (tries, *size))]
    assert np.mean([any(one.verdict == "regression" for one in own) for own in findings]) <= 0.05


def test_the_studys_own_metrics_go_through_a_baseline_and_the_rest_are_named(folder):
    def save(name, value):
        fits = [row("m", replicate, own=value * (1 + replicate / 50), size=3.0) for replicate in range(1, 7)]
        fits[0]["own"] = np.inf
        metrics = [Metric("own", "Own", "higher"), Metric("size", "Size", ""), Metric("void", "Void")]
        results = results_of(Path(name), fits, metrics=metrics, shown_metrics=["own", "size", "void"])
        write_manifest(Path(name), results.manifest)

    save("old", 1.0), save("new", 0.5)
    assert "Not guarded: size, void (it has no values)." in run("baseline", "old")
    said = " ".join(run("compare", "baseline.json", "new", code=1).split())
    assert "own regression -0.54" in said and "Not guarded: size, void (it has no values)." in said
    run("compare", "baseline.json", "old")
    write_runs(Path("bare"), rows(0))
    bare, own = read_run(Path("bare")), read_run(Path("old"))
    assert "Not judged, since the baseline lacks them: own. Save it again." in blind_spots(bare, own)
    assert "Not judged, since the run lacks them: own." in blind_spots(own, bare)

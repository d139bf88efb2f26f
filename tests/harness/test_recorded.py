"""Recorded results hold for as long as the metrics compute the same, however their code is written."""

import shutil
from pathlib import Path

import pytest

from fasten.bench.model import scoring
from fasten.bench.model.places import SHIPPED
from fasten.bench.plugins.metric_files import find_metric, load_metric
from fasten.bench.store import recorded, signatures
from fasten.bench.store.result import read_result
from fasten.bench.store.runs import read_runs
from fasten.bench.store.signatures import SIGNED, Scoring
from tests.helpers import bench, write

TODAY = Scoring(signatures=signatures.signatures({name: load_metric(find_metric(name)) for name in SIGNED}))


def test_all_shipped_results_have_todays_scoring():
    results = [read_result(file) for file in recorded.BUILT_IN.glob("*/*.json")]
    assert len(results) == 54
    for result in results:
        assert result.scores.keys() & TODAY.signatures.keys() <= TODAY.agrees_with(Scoring.of(result))


@pytest.mark.parametrize(
    ("old", "new", "changed"),
    [
        ("in_answer", "found", set()),
        (
            "np.trapezoid(squares, grid)",
            "np.trapezoid(squares, np.linspace(0, 1, len(grid)))",
            {"mse_coef", "mse_pred", "mse_pred_truth"},
        ),
        ("data.Y.mean(axis=0)", "data.Y_test.mean(axis=0)", {"r2_test"}),
        ("np.linalg.norm(observed))", "np.linalg.norm(predicted))", {"mse_pred", "mse_pred_truth"}),
        ("target, grids), _norms(target", "target, grids).max(), _norms(target", {"mse_coef"}),
        ("len(data.support) - len(in_answer)", "len(data.support) - len(answer.selected)", {"false_negatives"}),
        ("(lower <= target) & ", "", {"coverage_coef", "coverage_pred"}),
    ],
)
def test_a_signature_changes_with_the_values_and_not_with_the_text(old, new, changed, monkeypatch):
    text = Path(scoring.__file__).read_text()
    assert old in text
    exec(text.replace(old, new), edited := {})
    monkeypatch.setattr(signatures, "score", edited["score"])
    now = signatures.signatures({})
    assert {name for name in now if now[name] != TODAY.signatures[name]} == changed


@pytest.mark.slow
def test_a_shipped_result_survives_renames_and_no_change_of_value(folder):
    """In a copy of the project, whose code can be edited."""
    for name in ("fasten", "competitors", "simulations", "metrics", "figure_kinds", "workflow", "results/reference"):
        shutil.copytree(SHIPPED / name, Path("copy") / name)
    for name in ("Snakefile", "environment.yml"):
        shutil.copy(SHIPPED / name, "copy")
    scenario = "{n: 300, p: 500, p0: 10, snr: 100, regime: difficult}"
    write("s.yaml", f"replicates: 2\nscenarios: [{scenario}]\nmethods: [fregsigcom]\nfigures: []")

    def runs_after(*edits):
        for file, old, new in edits:
            text = Path("copy", file).read_text()
            assert old in text
            Path("copy", file).write_text(text.replace(old, new))
        bench("study=s.yaml", "recorded=only", env={"PYTHONPATH": str(folder / "copy")})
        return read_runs(Path("results/s"))

    table, plugin = "fasten/bench/model/scoring.py", "metrics/ise_coef.py"
    runs = runs_after((table, "in_answer", "found"), (plugin, "def score", "RENAMED = True\n\n\ndef score"))
    assert runs["mse_coef"].tolist() == pytest.approx([0.1437917678353678, 0.1344365527673025], rel=1e-12)
    assert runs["ise_coef"][1] == pytest.approx(0.022918620290973184, rel=1e-12)
    runs = runs_after((plugin, "return float(", "return 2 * float("))
    assert (runs["status"].tolist(), runs["ise_coef"].notna().any()) == (["ok", "ok"], False)
    runs = runs_after((table, "target, grids), _norms(target", "target, grids).max(), _norms(target"))
    assert runs["reason"].str.contains("another scoring").all()

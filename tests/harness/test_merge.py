import json
import shutil
from pathlib import Path

import pytest

from fasten.bench import load_results
from tests.helpers import TINY, pending, run, run_jobs, write

MERGE = ["merge", "one/s", "two/s", "--out", "results/s"]


@pytest.fixture(scope="module")
def machines(tmp_path_factory):
    """Replicates 1 and 2 on one, and 2 and 3 on the other. Neither run got as far as its tables."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(home := tmp_path_factory.mktemp("machines"))
        write("s.yaml", TINY + "methods: [picks]")
        write(
            "competitors/picks.py",
            "from competitors import Fit\ndef fit(data, seed):\n    return Fit([0], predict=lambda X: X[:, 0])",
        )
        run_jobs(results="one", replicates=2)
        run_jobs(results="two", first_replicate=2, replicates=3)
    return home


@pytest.fixture(autouse=True)
def copies(machines, folder):
    shutil.copytree(machines, folder, dirs_exist_ok=True)


def change(replicate, **columns):
    for file in Path("two").rglob("rows/*/*.json"):
        if (row := json.loads(file.read_text()))["replicate"] == replicate:
            made_with = row["made_with"] | columns.pop("made_with", {})
            file.write_text(json.dumps(row | columns | {"made_with": made_with}))


def test_merged_results_are_whole_and_the_study_can_go_on():
    change(2, cpu_seconds=99.0)
    change(3, machine="Another")
    assert "different machines" in " ".join(run(*MERGE).split())
    results = load_results("results/s")
    assert results.runs["replicate"].tolist() == [1, 2, 3]
    assert results.answer("picks", replicate=3).predictions == pytest.approx(results.dataset(replicate=3).X_test[:, 0])
    assert "Merged from 2 runs" in Path("results/s/report.html").read_text()
    assert (pending(replicates=3), pending(replicates=4)) == ([], ["picks"])
    assert "exists already" in run(*MERGE, code=2)


@pytest.mark.parametrize(
    ("replicate", "columns", "message"),
    [
        (2, {"mse_pred": 0.123}, "mse_pred is"),
        (2, {"selected": [4]}, "selects different features"),
        (2, {"status": "timeout"}, "its status is ok and timeout"),
        (2, {"fingerprint": "1/2/3/4"}, "has different data"),
        (3, {"options": '{"k": 1}'}, "options"),
        (
            3,
            {"made_with": {"files": {"competitors/picks.py": "edited"}}},
            "competitors/picks.py has different contents",
        ),
        (3, {"made_with": {"scoring": "edited"}}, "The scoring has different code"),
    ],
)
def test_rows_that_conflict_are_refused_and_nothing_is_written(replicate, columns, message):
    change(replicate, **columns)
    assert message in run(*MERGE, code=2)
    assert not Path("results").exists()


def test_another_seed_is_refused():
    write("two/s/jobs/plan.json", Path("two/s/jobs/plan.json").read_text().replace('"seed": 0', '"seed": 1'))
    assert "different seeds: 0 and 1" in run(*MERGE, code=2)


def test_a_fit_takes_the_place_of_an_unavailable_row():
    change(2, status="unavailable")
    run("merge", "two/s", "one/s", "--out", "results/s")
    assert set(load_results("results/s").runs["status"]) == {"ok"}


def test_a_conflict_is_seen_in_a_metric_of_any_size():
    for place, value in (("one", 1e-12), ("two", 2e-12)):
        for file in Path(place).rglob("rows/*/*.json"):
            file.write_text(json.dumps(json.loads(file.read_text()) | {"mse_pred": value}))
    assert "mse_pred is 1e-12 and 2e-12" in run(*MERGE, code=2)


def test_runs_that_cover_different_ground_say_so():
    change(3, method="other")
    assert "there are results for 3 of those 6 fits" in run(*MERGE)

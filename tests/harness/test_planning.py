import pytest

from tests.helpers import write
from workflow import reference
from workflow.planning.plan import write_plans
from workflow.planning.schema import StudyError
from workflow.planning.settings import Settings
from workflow.planning.study import built_in_studies, load_study
from workflow.rows import read_row

GOOD = "scenarios: [{n: 30, p: 5, p0: 2, snr: 1e1, regime: easy}]\nmethods: [fasten, oracle]\n"


@pytest.mark.parametrize("name", built_in_studies())
def test_built_in_studies_load(name):
    assert load_study(name).sources


def test_the_paper_study_is_the_papers_grid():
    study = load_study("paper")
    assert (len(study.sources), study.replicates) == (18, 3)
    assert {(source.n, source.p) for source in study.sources} == {(300, 500)}


def test_every_scenario_of_the_paper_has_a_recorded_fregsigcom_row():
    rows = [read_row(file) for file in (reference.SHIPPED / "fregsigcom").glob("*.json")]
    recorded = {row["scenario"] for row in rows if row["replicate"] == 1}
    assert recorded == {source.name for source in load_study("paper").sources}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("p0: 2", "p0: [2, 9]", "p0 = 9 exceeds p = 5"),
        ("snr", "snrr", r"scenarios\[0\]: unknown key 'snrr'. Did you mean 'snr'"),
        ("n: 30", "n: many", r"scenarios\[0\].n: 'many' is not"),
        (GOOD, "# Nothing yet.\n", "is empty"),
        ("easy", "esay", "Unknown regime 'esay'"),
        ("oracle", "orcale", "Did you mean 'oracle'"),
        ("oracle", "fasten", "its own `label`"),
        ("methods", "methods: [oracle]\nmethods", "'methods' is repeated"),
        ("methods", "figures: [{kind: heatmap, methods: [a, b]}]\nmethods", "names 'a'"),
        ("methods", "datasets: [{name: a, files: a.csv, response: a}]\nmethods", "no file matches 'a.csv'"),
    ],
)
def test_mistakes_are_named(old, new, message, folder):
    write("s.yaml", GOOD.replace(old, new))
    with pytest.raises(StudyError, match=message):
        load_study("s.yaml")


def test_a_misspelt_config_key_is_named():
    with pytest.raises(StudyError, match="Did you mean 'study'"):
        Settings.from_config({"stduy": "smoke"})


def test_a_scenario_that_cannot_fit_is_refused_with_its_size(folder):
    write("s.yaml", GOOD.replace("n: 30, p: 5", "n: 6000, p: 80000"))
    with pytest.raises(StudyError, match=r"needs about 608.5 GB of memory, and 16.0 GB is available"):
        write_plans(Settings(study="s.yaml"), 16_000)


def test_short_fits_are_batched_and_slow_ones_announced(folder, capsys):
    write("competitors/slow.py", "#| seconds: 1000000")
    write("s.yaml", GOOD.replace("oracle", "slow") + "replicates: 200")
    batches = write_plans(Settings(study="s.yaml"), None)["s"].batches
    assert [name for name in batches if name.startswith("fast")] == ["fast-fasten-1"]
    assert len(batches) == 201
    assert "200 slow fits after the fast methods: about 55.6 CPU hours" in capsys.readouterr().err

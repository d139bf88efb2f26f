import pytest

from fasten.bench.model.names import StudyError
from fasten.bench.plan import resources
from fasten.bench.plan.fits import list_requests
from fasten.bench.plan.plan import refuse_oversize
from fasten.bench.store import recorded
from fasten.bench.store.result import read_result
from fasten.bench.study.load import built_in_studies, load_study, study_file
from fasten.bench.study.schema import Settings
from tests.helpers import need, plan_of, write

ALIASES = "a0: &a0 [1]\n" + "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k}, ' * 9}]\n" for k in range(10))
CHAIN = "a0: &a0 [1]\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}]\n" for k in range(30))
GOOD = "scenarios: [{n: 30, p: 5, p0: 2, snr: 1e1, regime: easy}]\nmethods: [fasten, oracle]\n"


@pytest.mark.parametrize("name", built_in_studies())
def test_built_in_studies_load(name):
    assert load_study(study_file(name)).sources


def test_the_paper_study_is_the_papers_grid():
    study = load_study(study_file("paper"))
    assert (len(study.sources), study.given.replicates) == (18, 3)
    assert {(source.columns["n"], source.columns["p"]) for source in study.sources} == {(300, 500)}


@pytest.mark.parametrize("replicate", [1, 2, 3])
def test_every_scenario_of_the_paper_has_a_recorded_fregsigcom_row(replicate):
    rows = [read_result(file) for file in (recorded.BUILT_IN / "fregsigcom").glob("*.json")]
    assert {row.scenario for row in rows if row.replicate == replicate} == {
        source.name for source in load_study(study_file("paper")).sources
    }


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("p0: 2", "p0: [2, 9]", "p0 = 9 exceeds p = 5"),
        ("snr", "snrr", r"scenarios\[0\]: unknown key 'snrr'. Did you mean 'snr'"),
        ("n: 30", "n: many", r"scenarios\[0\].n: 'many' is not"),
        (GOOD, "# Nothing yet.\n", "is empty"),
        ("easy", "esay", "Unknown regime 'esay'"),
        ("oracle", "orcale", "Did you mean 'oracle'"),
        ("oracle", "{name: oracle, options: {n_component: 2}}", "no option 'n_component'. Did you mean 'n_components'"),
        ("fasten", "{name: fasten, options: {criterium: cv}}", "Did you mean 'criterion'"),
        ("fasten", "{name: fasten, options: {criterion: gvc}}", "'gvc', not one of"),
        ("methods", "tolerances: {mse_cof: 1}\nmethods", "unknown metric 'mse_cof'. Did you mean 'mse_coef'"),
        ("methods", "replicates: 1e9\nmethods", "2,000,000,000 fits, over the limit of 1,000,000"),
        ("n: 30, p: 5", f"n: {list(range(9, 999))}, p: {list(range(9, 999))}", "over the limit of 1,000,000"),
        ("oracle", "{name: oracle, options: {a: " + "[" * 5000 + "]" * 5000 + "}}", "limit of 20 levels"),
        ("oracle", "{name: oracle, options: &a {a: *a}}", "contains itself"),
        ("methods", ALIASES + "methods", "limit of 200,000 values"),
        ("methods", CHAIN + "methods", "limit of 20 levels"),
        ("oracle", "{name: oracle, sweep: {n_component: [2]}}", "no option 'n_component'"),
        ("oracle", "{name: oracle, sweep: {n_components: [2]}, options: {n_components: 1}}", "both in `options`"),
        ("methods", "metrics: [f2]\nmethods", "Unknown metric 'f2'"),
        ("methods", "figures: [{kind: ranks, metrics: [powr]}]\nmethods", "Did you mean 'power'"),
        ("regime: easy", "regime: easy, share_draws: [snrr]", "'snrr' is not one of"),
        ("regime: easy", "regime: easy, design: matter", "Did you mean 'matern'"),
        (
            "methods",
            "datasets: [{name: a, files: a, response: a, missing: {x: -99}}]\nmethods",
            r"datasets\[0\].missing: ",
        ),
        ("methods", "datasets: [{name: a, files: a, response: a, missing: []}]\nmethods", "`missing` is empty"),
        ("methods", "limits: {second: 5}\nmethods", "limits: unknown key 'second'. Did you mean 'seconds'"),
        ("methods", "limits: {seconds: 0}\nmethods", "limits.seconds: 0 is not valid"),
        ("oracle", "fasten", "its own `label`"),
        ("methods", "methods: [oracle]\nmethods", "'methods' is repeated"),
        ("methods", "figures: [{kind: heatmap, methods: [a, b]}]\nmethods", "names 'a'"),
        ("methods", "datasets: [{name: a, files: a.csv, response: a}]\nmethods", "no file matches 'a.csv'"),
    ],
    ids=lambda value: value[:30],
)
def test_mistakes_are_named(old, new, message, folder):
    write("s.yaml", GOOD.replace(old, new))
    with pytest.raises(StudyError, match=message):
        plan_of()


def test_a_misspelt_config_key_is_named():
    with pytest.raises(StudyError, match="Did you mean 'study'"):
        Settings.from_config({"stduy": "smoke"})


def test_a_scenario_that_cannot_fit_is_refused_with_its_size(folder):
    write("s.yaml", GOOD.replace("n: 30, p: 5", "n: 6000, p: 80000"))
    with pytest.raises(StudyError, match=r"needs about 608.5 GB of memory, and 16.0 GB is available"):
        refuse_oversize(list_requests(load_study(study_file("s.yaml")), Settings()), 16_000)


def test_short_fits_are_batched_and_slow_ones_announced(folder):
    write("competitors/slow.py", "#| seconds: 1000000")
    write("s.yaml", GOOD.replace("oracle", "slow") + "replicates: 200")
    plan = plan_of()
    assert [name for name in plan.jobs if name.startswith("fast")] == ["fast-fasten-1"]
    assert len(plan.jobs) == 201
    assert "200 slow fits after the fast methods: about 55.6 CPU hours" in plan.messages[0]
    assert not plan.folder.exists()


@pytest.mark.parametrize(
    ("limits", "seconds", "memory_mb"), [("{}", 3600, 2000), ("{seconds: 50, memory_mb: 9000}", 50, 9000)]
)
def test_a_cluster_job_asks_for_more_than_its_own_limits_allow(limits, seconds, memory_mb, folder):
    write("s.yaml", f"{GOOD}replicates: 300\nlimits: {limits}")
    jobs = plan_of(on_cluster=True).jobs.values()
    assert sum(len(job.tasks) for job in jobs) == 600
    for job in jobs:
        assert (job.limits.seconds, job.limits.memory_mb) == (seconds, memory_mb)
        assert 2 * (job.limits.setup_seconds + seconds) * len(job.tasks) < 60 * job.minutes <= 24 * 3600
        assert job.mem_mb > memory_mb + resources.INTERPRETERS_MB


@pytest.mark.parametrize(
    ("file", "text", "options", "message"),
    [
        ("m.py", "def fit(data, seed, *, depth): ...", {}, "needs the option 'depth'"),
        ("m.py", "def fit(data, seed): ...", {"seed": 1}, "It takes none"),
        ("m.py", "#| options: depth\ndef fit(data, seed, **more): ...", {"dept": 1}, "Did you mean 'depth'"),
        ("m.R", "fit = function(data, n_components = 3) NULL", {"n_comp": 1}, "Did you mean 'n_components'"),
        ("m.R", "#| options: K.cv\nfit <- function(data, ...) NULL", {"K": 1}, "no option 'K'"),
    ],
)
def test_options_are_held_against_the_signature(file, text, options, message, folder):
    if file.endswith("R"):
        need("glmnet")
    write(f"competitors/{file}", text)
    write("s.yaml", GOOD.replace("oracle", str({"name": "m", "options": options})))
    with pytest.raises(StudyError, match=message):
        plan_of()


def test_files_that_shadow_built_in_ones_are_announced(folder):
    write("studies/smoke.yaml", GOOD)
    write("surfaces/easy.py", "def surface(rng, s, t):\n    return s")
    write("competitors/_scores.py", "")
    messages = "\n".join(plan_of("smoke").messages)
    assert "in place of the built-in studies/smoke.yaml" in messages
    assert "in place of the built-in surfaces/easy.py" in messages
    assert "_scores.py has the name of a built-in helper" in messages

    shipped = next(recorded.BUILT_IN.glob("fregsigcom/*.json"))
    write(recorded.LOCAL / "fregsigcom" / shipped.name, shipped.read_text())
    assert f"in place of the built-in fregsigcom/{shipped.name}" in "".join(plan_of("paper", recorded="only").messages)

import os
import re
import shutil
import subprocess
import sys
import tempfile
import textwrap
from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest
from click.testing import CliRunner

from fasten.bench.model.sources import UserData
from fasten.bench.plugins.installation import probe, why_unavailable
from fasten.bench.plugins.methods import find_method
from fasten.bench.report.page import write_report
from fasten.bench.report.problems import closing_message
from fasten.bench.report.writing import write_tables
from fasten.bench.run.fork_server import ForkServer, Plugin, Workspace
from fasten.bench.store.folder import job_file
from fasten.bench.store.manifest import read_results
from fasten.bench.workflow.studies import Studies, begin
from fasten.cli import main
from tests import warm

FIXTURES = Path(__file__).parent / "fixtures"
TINY = "replicates: 1\nscenarios: [{n: 30, p: 5, p0: 2, snr: 10, regime: easy}]\nfigures: []\n"
FASTEN = [sys.executable, "-m", "fasten"]


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(textwrap.dedent(text).lstrip("\n"))
    return Path(path)


def fasten(*arguments, code=0, env=None):
    """Run the command in the current folder, and return what it printed."""
    done = subprocess.run([*FASTEN, *map(str, arguments)], capture_output=True, text=True, env=os.environ | (env or {}))
    assert done.returncode == code, done.stdout + done.stderr
    return done.stdout + done.stderr


def forked(*arguments, code=0):
    """As `fasten`, but without the time for the imports: see warm.py."""
    if not warm.is_as_at_start():
        return fasten(*arguments, code=code)
    imports = warm.SNAKEMAKE if arguments[0] == "bench" else warm.LIBRARIES
    with tempfile.NamedTemporaryFile("r") as log:
        returned, output = warm.run_module("fasten", arguments, log.name, _listed(), imports), log.read()
    assert returned == code, output
    return output


def run(*arguments, code=0):
    """As `fasten`, but in this process, which is quicker."""
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.output


def bench(*config, **options):
    return fasten("bench", "--cores", 2, "--config", *config, **options)


def plan_of(study="s.yaml", on_cluster=False, machine=None, **config):
    studies = Studies({"study": study, **config}, is_main=True)
    studies.on_cluster, studies.machine = on_cluster, machine
    (plan,) = studies.plans.values()
    return plan


def run_jobs(study="s.yaml", between=lambda: None, machine=None, **config):
    """Run a study's new fit jobs without Snakemake, which takes seconds to start. Returns the study's results."""
    plan = _run_jobs(study, between, machine, config)
    return read_results(plan.folder, plan.manifest)


def run_and_report(study="s.yaml", page=True, **config):
    """As `bench`, with planning, tables and the report's `page` in this process. Returns what the user is told."""
    plan = _run_jobs(study, lambda: None, None, config)
    results = write_tables(plan.folder)
    if page:
        write_report(results)
    return "\n".join([*plan.messages, closing_message(plan.folder, plan.manifest)])


def _run_jobs(study, between, machine, config):
    studies = Studies({"study": study, **config}, is_main=True)
    studies.machine = machine
    ((name, plan),) = studies.plans.items()
    jobs = begin(plan, studies.by_name[name].given.answers_mb, lambda job: False)
    between()
    (plan.folder / "logs").mkdir(exist_ok=True)
    for job in jobs:
        log = plan.folder / "logs" / f"{job.name}.log"
        if job.threads == 1 and warm.is_as_at_start():
            arguments = [job_file(plan.folder, job.name)]
            code = warm.run_module("fasten.bench.run.job", arguments, log, _listed(), _imports_for(job))
        else:
            with open(log, "w") as file:
                code = subprocess.call(studies.fit_command(name, job.name), shell=True, stdout=file, stderr=file)
        assert code == 0, log.read_text(errors="replace")
    return plan


def _imports_for(job):
    """A guess, which can cost only time."""
    files = {task.spec.entry.method.file for task in job.tasks if not task.spec.skip}
    is_large = any(re.search("numba|sklearn|_scores|screening|fasten.est", file.read_text("latin-1")) for file in files)
    return warm.LIBRARIES if is_large or isinstance(job.tasks[0].spec.source, UserData) else warm.ENGINE


_INSTALLATIONS = {}


def probe_once(in_r, files=(), environment=None):
    """As `probe`, which starts a Python or an R to list its packages."""
    if environment or not warm.is_as_at_start():
        return probe(in_r, files, environment)
    key = in_r, *((file, file.read_bytes()) for file in files if in_r)
    if key not in _INSTALLATIONS:
        _INSTALLATIONS[key] = probe(in_r, files)
    return _INSTALLATIONS[key]


def _listed():
    return {key[0]: replace(found, signatures={}) for key, found in _INSTALLATIONS.items()}


class _Call(Plugin):
    def run(self, request, reporter):
        reporter.send([_WORK[-1]()])


_WORK = []


def in_child(work):
    """R is started in a child, so that the test process stays free of it."""
    _WORK.append(work)
    with Workspace() as workspace:
        outcome = ForkServer(workspace, _Call()).call(None)
    assert outcome.status == "ok", outcome.reason
    return outcome.last(list)[0]


def pending(study="s.yaml", **config):
    """The labels that have a fit to run."""
    jobs = plan_of(study, **config).jobs.values()
    return sorted({task.spec.entry.label for job in jobs if not job.finished for task in job.tasks})


_REQUIRED = os.environ.get("FASTEN_REQUIRE", "").split(",")
_probe = cache(probe_once)


def _reason(name):
    method = find_method(name)
    if method.conda and name not in _REQUIRED:
        return "It has an environment of its own, and may take many minutes. Name it in FASTEN_REQUIRE."
    return why_unavailable(method, _probe(method.in_r, (), method.conda))


def need(name):
    """Skip without the method, unless FASTEN_REQUIRE names it."""
    if reason := _reason(name):
        (pytest.fail if name in _REQUIRED else pytest.skip)(reason)


def need_programs(*names):
    """Skip without them, unless FASTEN_REQUIRE names the first."""
    if missing := [name for name in names if not shutil.which(name)]:
        (pytest.fail if names[0] in _REQUIRED else pytest.skip)(f"{missing[0]} is not installed.")

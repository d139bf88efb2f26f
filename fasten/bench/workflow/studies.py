"""The studies of one command: what the rules ask about their jobs, and what a run writes before the jobs start."""

import contextlib
import os
import shlex
import shutil
import sys
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from fasten.bench.model.catalogue import FigureSpec
from fasten.bench.model.fits import Job
from fasten.bench.model.places import Environment, child_environment
from fasten.bench.plan.fits import list_requests
from fasten.bench.plan.jobs import Machine
from fasten.bench.plan.plan import Plan, make_plan, share_budget
from fasten.bench.plan.resources import INTERPRETERS_MB
from fasten.bench.run.measure import THREAD_VARIABLES
from fasten.bench.store.folder import (
    FIGURE_SUFFIXES,
    TABLES,
    job_file,
    move_others_out,
    output_folder,
    read_job,
    remove_result,
    unfinished_result,
    write_job,
)
from fasten.bench.store.manifest import NAME, Manifest, read_manifest, write_manifest
from fasten.bench.study.load import load_study, study_files
from fasten.bench.study.schema import Settings

FIGURE_PROCESSES = 3
FAST_PRIORITY = 100


class Studies:
    """The studies of one Snakemake command.

    A cluster job reads the Snakefile again, while other jobs are changing the results. So only the main process
    plans, and a cluster job reads what that wrote down when the run started.
    """

    def __init__(self, config: Mapping[str, Any], is_main: bool) -> None:
        self.settings, self.is_main, self.on_cluster = Settings.from_config(config), is_main, False
        self.machine: Machine | None = None
        self.fits_only = False  # In a round that another may follow, tables and figures would be made in vain.
        self.results = Path(self.settings.results)
        files = study_files(self.settings)
        self.folders = {file.stem: self.settings.folder(file.stem) for file in files}
        self.by_name = {file.stem: load_study(file, self.settings) for file in files} if is_main else {}
        self.look_again({})

    def look_again(self, unbuildable: Mapping[Environment, str]) -> None:
        """See what is installed, as after building environments. The plans are then made anew."""
        self.requests = {name: list_requests(study, self.settings, unbuildable) for name, study in self.by_name.items()}
        self.__dict__.pop("plans", None)

    def plan_next_round(self) -> bool:
        """After a round, plan anew. Returns whether any scenario gets more replicates."""
        before = [plan.round.replicates for plan in self.plans.values()]
        self.settings = self.settings.model_copy(update={"retry": False})
        del self.plans
        return before != [plan.round.replicates for plan in self.plans.values()]

    @cached_property
    def plans(self) -> dict[str, Plan]:
        """Made on first use, which in a real run is after its lock is taken."""
        return {
            name: make_plan(study, self.requests[name], self.settings, self.on_cluster, self.machine)
            for name, study in self.by_name.items()
        }

    def manifest(self, study: str) -> Manifest:
        return self.plans[study].manifest if self.is_main else read_manifest(self.folders[study] / "jobs")

    def job(self, study: str, name: str) -> Job:
        return self.plans[study].jobs[name] if self.is_main else read_job(job_file(self.folders[study], name))

    def job_outputs(self, study: str) -> list[Path]:
        if self.is_main:
            return [output_folder(job) for job in self.plans[study].jobs.values()]
        return list(dict.fromkeys((self.folders[study] / result).parent for result in self.manifest(study).rows))

    def report_files(self, study: str) -> list[Path]:
        """All that is made from the results: the tables, the figures and the page."""
        figures: list[FigureSpec] = self.by_name[study].figures if self.is_main else self.manifest(study).figures
        names = ["report.html", NAME, *(f"tables/{name}" for name in TABLES)]
        names += [f"figures/{one.name}.{kind}" for one in figures for kind in FIGURE_SUFFIXES]
        return [self.folders[study] / name for name in names]

    def figure_processes(self, study: str) -> int:
        """One, where figures need a data set: it may fill the memory."""
        manifest = self.manifest(study)
        return min(len(manifest.figures) or 1, FIGURE_PROCESSES) if manifest.figure_mb <= INTERPRETERS_MB else 1

    def priority(self, study: str, name: str) -> int:
        """Fast jobs come first, and of those the longest, so that no core idles at the end.

        Slow ones go by replicate, so that a run that is cut short has whole replicates.
        """
        job = self.job(study, name)
        if job.slow:
            return max(FAST_PRIORITY - min(task.spec.replicate for task in job.tasks), 0)
        return FAST_PRIORITY + round(sum(task.seconds for task in job.tasks))

    def targets(self) -> list[Path]:
        """Snakemake remakes a missing file only if it is asked for, so all of them are."""
        outputs = [file for study in self.folders for file in self.job_outputs(study)]
        return outputs + [file for study in self.folders if not self.fits_only for file in self.report_files(study)]

    def fit_command(self, study: str, job: str) -> str:
        file = job_file(self.folders[study], job)
        return _python_command(["fasten.bench.run.job", str(file)], self.job(study, job).threads)

    def report_command(self, study: str) -> str:
        return _python_command(["fasten", "write-report", os.path.join(".", self.folders[study])], threads=1)

    def keep_log(self, files: list[str]) -> None:
        """Copy Snakemake's own log to the first study's folder."""
        logs = next(iter(self.folders.values())) / "logs"
        with contextlib.suppress(OSError, IndexError):  # A full disk is reported by the job that it stops.
            shutil.copyfile(files[-1], logs / "snakemake.log")


def _python_command(module_and_arguments: list[str], threads: int) -> str:
    variables = child_environment() | dict.fromkeys(THREAD_VARIABLES, str(threads))
    words = [sys.executable, "-P", "-m", *module_and_arguments]
    return " ".join([*(f"{name}={shlex.quote(value)}" for name, value in variables.items()), shlex.join(words)])


def begin(plan: Plan, answers_mb: float, is_forced: Callable[[Job], bool]) -> list[Job]:
    """Write down what each job is to do, and return those that will run.

    A forced job reuses nothing: no unfinished result, and no kept answer.
    """
    running: list[Job] = []
    idle: list[Job] = []
    planned = _planned(plan)
    for job in plan.jobs.values():
        forced = is_forced(job)
        if forced:
            move_others_out(job, planned)
        if forced or job.finished:
            for task in job.tasks:
                remove_result(unfinished_result(job.folder, task.spec.key))
            job = replace(job, tasks=[replace(task, rescore=None) for task in job.tasks])
        (running if forced or not job.finished else idle).append(job)
    if running:  # Until the tables are written again, nothing may take them for this run's.
        (plan.folder / NAME).unlink(missing_ok=True)
    for job in share_budget(running, plan.folder, answers_mb) + idle:
        write_job(job)
    write_manifest(plan.folder / "jobs", plan.manifest)
    return running


def end(plan: Plan) -> None:
    for file in plan.folder.glob("jobs/*.pickle"):
        file.unlink()


def forget(plan: Plan) -> None:
    """Remove what a later run could reuse besides the jobs' outputs, which Snakemake removes itself."""
    shutil.rmtree(plan.folder / "jobs", ignore_errors=True)
    outputs, planned = {output_folder(job) for job in plan.jobs.values()}, _planned(plan)
    for job in plan.jobs.values():
        move_others_out(job, planned)
        for file in (file for task in job.tasks for file in task.earlier if file.parent not in outputs):
            remove_result(file)


def _planned(plan: Plan) -> set[str]:
    return {task.spec.key for job in plan.jobs.values() for task in job.tasks}

"""What the rules ask of the engine: which jobs there are, and what each needs. Nothing here writes."""

import shlex
import sys
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from fasten.bench.model.environment import Environment
from fasten.bench.model.fits import Job
from fasten.bench.model.places import child_environment
from fasten.bench.model.study import FigureSpec
from fasten.bench.plan.batches import Machine
from fasten.bench.plan.fits import list_requests
from fasten.bench.plan.plan import Plan, make_plan
from fasten.bench.plan.resources import INTERPRETERS_MB
from fasten.bench.plan.settings import Settings
from fasten.bench.plan.study import load_study, study_files
from fasten.bench.run.threads import THREAD_VARIABLES
from fasten.bench.store.folder import FIGURE_SUFFIXES, TABLES, job_file, output_folder, read_job
from fasten.bench.store.manifest import Manifest, read_manifest

FIGURE_PROCESSES = 3
FAST_PRIORITY = 100


class Session:
    """The studies of one Snakemake command.

    A cluster job reads the Snakefile again, while other jobs are changing the rows. So only the main process
    plans, and a cluster job reads what that wrote down when the run started.
    """

    def __init__(self, config: Mapping[str, Any], is_main: bool) -> None:
        self.settings, self.is_main, self.on_cluster = Settings.from_config(config), is_main, False
        self.machine: Machine | None = None
        self.results = Path(self.settings.results)
        files = study_files(self.settings)
        self.folders = {file.stem: self.settings.folder(file.stem) for file in files}
        self.studies = {file.stem: load_study(file, self.settings) for file in files} if is_main else {}
        self.look_again({})

    def look_again(self, unbuildable: Mapping[Environment, str]) -> None:
        """See what is installed, as after building environments. The plans are then made anew."""
        self.requests = {name: list_requests(study, self.settings, unbuildable) for name, study in self.studies.items()}
        self.__dict__.pop("plans", None)

    @cached_property
    def plans(self) -> dict[str, Plan]:
        """Made on first use, which in a real run is after its lock is taken."""
        return {
            name: make_plan(study, self.requests[name], self.settings, self.on_cluster, self.machine)
            for name, study in self.studies.items()
        }

    def manifest(self, study: str) -> Manifest:
        return self.plans[study].manifest if self.is_main else read_manifest(self.folders[study] / "jobs")

    def job(self, study: str, name: str) -> Job:
        return self.plans[study].jobs[name] if self.is_main else read_job(job_file(self.folders[study], name))

    def row_folders(self, study: str) -> list[Path]:
        if self.is_main:
            return [output_folder(job) for job in self.plans[study].jobs.values()]
        return list(dict.fromkeys((self.folders[study] / row).parent for row in self.manifest(study).rows))

    def figure_files(self, study: str) -> list[Path]:
        figures: list[FigureSpec] = self.studies[study].figures if self.is_main else self.manifest(study).figures
        return [self.folders[study] / "figures" / f"{one.name}.{kind}" for one in figures for kind in FIGURE_SUFFIXES]

    def figure_processes(self, study: str) -> int:
        """One, where figures need a data set: it may fill the memory."""
        manifest = self.manifest(study)
        return min(len(manifest.figures), FIGURE_PROCESSES) if manifest.figure_mb <= INTERPRETERS_MB else 1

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
        files = []
        for study, folder in self.folders.items():
            tables = [folder / "tables" / name for name in TABLES]
            files += [folder / "report.html", folder / "plan.json", *tables]
            files += self.figure_files(study) + self.row_folders(study)
        return files

    def command(self, step: str, study: str, job: str | None = None) -> str:
        """The shell command of a job."""
        threads = self.job(study, job).threads if job else 1
        variables = child_environment() | dict.fromkeys(THREAD_VARIABLES, str(threads))
        target = job_file(self.folders[study], job) if job else self.folders[study]
        words = [sys.executable, "-P", "-m", "fasten", "job", step, "--", str(target)]
        return " ".join([*(f"{name}={shlex.quote(value)}" for name, value in variables.items()), shlex.join(words)])

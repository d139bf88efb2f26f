"""The layout of a study's results folder.

rows/<job>/<fit>.json, .npz    a job's output: a row for each fit, and its kept answer
jobs/<job>.pickle              what a job is to do, written when a run starts
jobs/unfinished/               the rows of jobs that have not ended. A job that ends moves its rows to rows/
jobs/plan.json                 the plan of the last run that started
plan.json                      the plan behind tables/, figures/ and report.html
"""

import os
import pickle
import shutil
import tempfile
from collections import defaultdict
from pathlib import Path

from fasten.bench.model.fits import Job
from fasten.io.atomic import atomic_file

TABLES = (
    *("runs.csv", "summary.csv", "contrasts.csv", "ranking.csv", "replicates.csv"),
    *("summary.tex", "comparison.tex", "ranking.txt"),
)
FIGURE_SUFFIXES = ("png", "pdf", "txt")  # The last holds the caption.


def output_folder(job: Job) -> Path:
    return job.folder / "rows" / job.name


def job_file(folder: Path, name: str) -> Path:
    return folder / "jobs" / f"{name}.pickle"


def unfinished_row(folder: Path, key: str) -> Path:
    return folder / "jobs" / "unfinished" / f"{key}.json"


def answer_file(row_file: Path) -> Path:
    return row_file.with_suffix(".npz")


def row_files(folder: Path) -> dict[str, list[Path]]:
    """The finished rows, by the key of their fit."""
    found = defaultdict(list)
    for file in sorted(folder.glob("rows/*/*.json")):
        found[file.stem].append(file)
    return dict(found)


def write_job(job: Job) -> None:
    with atomic_file(job_file(job.folder, job.name)) as file:
        pickle.dump(job, file)


def read_job(file: Path) -> Job:
    job: Job = pickle.loads(file.read_bytes())
    return job


def publish(job: Job) -> None:
    """Make the job's unfinished rows its output, all at once. Killed at any point, this loses none of them."""
    rows = [unfinished_row(job.folder, task.spec.key) for task in job.tasks]
    staging, output = job.folder / "jobs" / f"{job.name}.part", output_folder(job)
    shutil.rmtree(staging, ignore_errors=True)
    staging.mkdir()
    for file in [*rows, *filter(Path.exists, map(answer_file, rows))]:
        link_or_copy(file, staging / file.name)
    output.parent.mkdir(exist_ok=True)
    staging.rename(output)
    for file in rows:
        remove_row(file)


def move_others_out(job: Job, planned: set[str]) -> None:
    """Before a job's output is removed: its rows of fits that are not `planned` now get a folder of their own."""
    others = [file for file in output_folder(job).glob("*.json") if file.stem not in planned]
    if others:
        folder = Path(tempfile.mkdtemp(prefix="kept-", dir=output_folder(job).parent))
        shutil.copymode(output_folder(job), folder)
        for file in others:
            for part in filter(Path.exists, (answer_file(file), file)):
                link_or_copy(part, folder / part.name)
            remove_row(file)


def remove_row(file: Path) -> None:
    """Remove a row and its answer, and a job's output folder once that holds no row."""
    file.unlink(missing_ok=True)
    answer_file(file).unlink(missing_ok=True)
    if file.parent.parent.name == "rows" and not any(file.parent.glob("*.json")):
        shutil.rmtree(file.parent, ignore_errors=True)


def link_or_copy(source: Path, target: Path) -> None:
    target.unlink(missing_ok=True)
    try:
        os.link(source, target)
    except OSError:  # Not every file system has links.
        shutil.copyfile(source, target)

"""The layout of a study's results folder.

rows/<job>/<fit>.json, .npz    a job's output: a result for each fit, and its kept answer
jobs/<job>.pickle              what a job is to do, written when a run starts
jobs/unfinished/               the results of jobs that have not ended. A job that ends moves its results to rows/
jobs/plan.json                 the plan of the last run that started
plan.json                      the plan behind tables/, figures/ and report.html
"""

import contextlib
import errno
import fcntl
import os
import pickle
import shutil
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from fasten.bench.model.fits import Job
from fasten.bench.model.names import StudyError
from fasten.runtime.atomic import atomic_file

TABLES = (
    *("runs.csv", "summary.csv", "contrasts.csv", "ranking.csv", "replicates.csv", "selections.csv"),
    *("summary.tex", "comparison.tex", "ranking.txt"),
)
FIGURE_SUFFIXES = ("png", "pdf", "txt")  # The last holds the caption.
# Two bytes of one file: a run holds the first alone, and its jobs share the second.
RUN, JOBS = 0, 1


def output_folder(job: Job) -> Path:
    return job.folder / "rows" / job.name


def job_file(folder: Path, name: str) -> Path:
    return folder / "jobs" / f"{name}.pickle"


def unfinished_result(folder: Path, key: str) -> Path:
    return folder / "jobs" / "unfinished" / f"{key}.json"


def answer_file(result_file: Path) -> Path:
    return result_file.with_suffix(".npz")


def result_files(folder: Path) -> dict[str, list[Path]]:
    """The finished results, by the key of their fit."""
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


def move_others_out(job: Job, planned: set[str]) -> None:
    """Before a job's output is removed: its results of fits that are not `planned` now get a folder of their own."""
    others = [file for file in output_folder(job).glob("*.json") if file.stem not in planned]
    if others:
        folder = Path(tempfile.mkdtemp(prefix="kept-", dir=output_folder(job).parent))
        shutil.copymode(output_folder(job), folder)
        for file in others:
            for part in filter(Path.exists, (answer_file(file), file)):
                link_or_copy(part, folder / part.name)
            remove_result(file)


def remove_result(file: Path) -> None:
    """Remove a result and its answer, and a job's output folder once that holds no result."""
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


@contextlib.contextmanager
def run_lock(folder: Path) -> Iterator[None]:
    """Refuse if another run is alive, and wait for jobs that outlived a killed one."""
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / ".lock").open("a+") as file:
        try:
            if not _try_lock(file.fileno(), RUN):
                raise StudyError(f"Another run is using {folder}. Wait for it, or add results=FOLDER to --config.")
            if not _try_lock(file.fileno(), JOBS):
                print(f"Waiting for the jobs of an earlier run in {folder} to end.", file=sys.stderr, flush=True)
                fcntl.lockf(file, fcntl.LOCK_EX, 1, JOBS)
            fcntl.lockf(file, fcntl.LOCK_UN, 1, JOBS)
        except OSError as error:
            print(f"{folder} cannot be locked ({error.strerror}). Start no second run in it.", file=sys.stderr)
        yield


@contextlib.contextmanager
def job_lock(folder: Path) -> Iterator[None]:
    with (folder / ".lock").open("a+") as file:
        with contextlib.suppress(OSError):  # The run has said so if there are no locks here.
            fcntl.lockf(file, fcntl.LOCK_SH, 1, JOBS)
        yield


def _try_lock(descriptor: int, byte: int) -> bool:
    try:
        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, byte)
    except OSError as error:
        if error.errno not in (errno.EACCES, errno.EAGAIN):
            raise
        return False
    return True

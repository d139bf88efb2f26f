"""Run one batch file: a job of the Snakefile.

Three levels of process keep a method's faults away from the study. This one runs no method
code. Its child, the host, imports the method and warms it up once. The host forks each fit.
"""

import json
import os
import signal
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from competitors._loading import UnavailableError, load
from competitors._registry import Method, read_method
from workflow.planning.resources import machine_megabytes
from workflow.planning.tasks import Task
from workflow.reference import adopt
from workflow.rows import Row, write_row
from workflow.running.isolation import Reporter, supervise
from workflow.running.trial import WARM_UP_SECONDS, finished_row, run_trial, set_threads, warm_up
from workflow.sources import make_data, source_from


def run_batch(method: Method, tasks: list[Task], limits: Mapping[str, Any]) -> None:
    """Write a row for each task."""
    set_threads(limits.get("threads", 1))
    limits = {"memory_mb": machine_megabytes(), **limits}
    live = []
    for task in tasks:
        if row := _stand_in(task):
            _save(task, row)
        else:
            live.append(task)
    while live:
        live = live[_run_in_host(method, live, limits) :]


def _run_in_host(method: Method, tasks: list[Task], limits: Mapping[str, Any]) -> int:
    """Run tasks until the host dies, and return how many now have a row."""

    def host(reporter: Reporter) -> None:
        os.environ["TMPDIR"] = tempfile.tempdir = scratch
        start_up = max(limits["seconds"], WARM_UP_SECONDS)
        reporter.stage("import", start_up)
        try:
            loaded = load(method)
        except UnavailableError as error:
            reporter.tell(unavailable=str(error))
            return
        # OpenMP's threads do not survive a fork, so with several threads each fit warms up by itself.
        warm = limits.get("threads", 1) == 1
        for row in {task.row["model"]: task.row for task in tasks}.values() if warm else ():
            warm_up(reporter, method, loaded, row, start_up)
        reporter.stage("the fits")
        for done, task in enumerate(tasks):
            reporter.tell(done=done)
            print(f"--- {task.row['scenario']}, replicate {task.row['replicate']}", flush=True)
            _save(task, run_trial(task, method, loaded, limits, warm))

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        outcome = supervise(host)
    if "unavailable" in outcome.facts:
        for task in tasks:
            _save(task, finished_row(task, "unavailable", outcome.facts["unavailable"], {}) | {"stamp": ""})
    elif outcome.status != "ok":
        # Before the first fit, the cause holds for all of them. Later, only for the one under way.
        done = outcome.facts.get("done")
        for task in tasks if done is None else [tasks[done]]:
            _save(task, finished_row(task, outcome.status, outcome.reason, {}))
        if done is not None:
            return int(done) + 1
    return len(tasks)


def _stand_in(task: Task) -> Row | None:
    """The recorded or `unavailable` row of a fit that is not run."""
    reason = task.skip
    if task.recorded:
        data = make_data(source_from(task.source), task.row["replicate"], task.row["seed"])
        if row := adopt(Path(task.recorded), task.row, data.fingerprint()):
            return row
        reason = reason and f"{reason} The recorded row was not used: its data or options differ."
    return finished_row(task, "unavailable", reason, {}) if reason else None


def _save(task: Task, row: Row) -> None:
    write_row(Path(task.path), row)
    print(f"{row['method']}: {row['status']} {row['reason']}", flush=True)


def main(file: Path) -> None:
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    content, planned = json.loads(file.read_text()), file.stat().st_mtime_ns
    tasks = [Task(**task) for task in content["tasks"]]
    # A job that the cluster restarts keeps the rows of its first attempt.
    tasks = [t for t in tasks if not (Path(t.path).exists() and Path(t.path).stat().st_mtime_ns > planned)]
    run_batch(read_method(Path(content["method"])), tasks, content["limits"])


if __name__ == "__main__":
    main(Path(sys.argv[1]))

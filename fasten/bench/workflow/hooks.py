"""What happens around Snakemake's run of the jobs. This is the one file that reaches into Snakemake.

While a Snakefile is read, Snakemake has not yet said whether this is a dry run, a forced run or a cluster run. Its
`onstart` comes only after it has chosen the jobs, and not at all in a dry run. So `connect` wraps the two methods of
the workflow that change files. `INTERNALS` lists all that is used here. A test checks that list against the installed
Snakemake, and pyproject.toml admits only versions that have been tried.

Snakemake's own lock and its marks of unfinished jobs are turned off. They outlive a killed run, and all workflows in
a folder share them. A study has a lock of its own, and every output is written whole or not at all. So the
output of a job that is killed at its very end is kept, too.
"""

import contextlib
import errno
import os
import shutil
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

from fasten.bench.model.fits import Job
from fasten.bench.model.names import StudyError
from fasten.bench.plan.jobs import Machine
from fasten.bench.plan.plan import refuse_oversize, unbuilt_environments
from fasten.bench.plan.resources import machine_megabytes
from fasten.bench.plugins import environments
from fasten.bench.report.problems import closing_message
from fasten.bench.store.folder import output_folder, run_lock
from fasten.bench.store.manifest import NAME, holds_manifest, is_unfinished
from fasten.bench.workflow.progress import Progress, showing
from fasten.bench.workflow.studies import Studies, begin, end, forget
from fasten.io.formats import FormatError
from fasten.runtime.escape import for_terminal
from snakemake_logger_plugin_fasten import holds_back_log, interrupted

INTERNALS = {
    "snakemake.workflow.Workflow": (
        *("execute", "delete_output", "is_main_process", "global_resources", "register_resource", "dag_settings"),
        *("deployment_settings", "execution_settings", "output_settings", "remote_execution_settings"),
        "resource_settings",
    ),
    "snakemake.settings.types.DAGSettings": ("forceall", "forcerun", "forcetargets", "targets"),
    "snakemake.settings.types.DeploymentSettings": ("conda_prefix", "deployment_method"),
    "snakemake.settings.types.ExecutionSettings": ("ignore_incomplete", "keep_incomplete", "lock"),
    "snakemake.settings.types.OutputSettings": ("log_handler_settings", "quiet"),
    "snakemake.settings.types.RemoteExecutionSettings": ("immediate_submit",),
    "snakemake.settings.types.ResourceSettings": ("cores", "nodes"),
}
FULL_BYTES = 10_000_000  # With less than this free, a failed job is put down to the disk.


def connect(workflow: Any, config: Mapping[str, Any]) -> Studies:
    """Read the studies that `config` names, and return what the rules need."""
    with plain_errors():
        if any(method.name == "CONDA" for method in workflow.deployment_settings.deployment_method):
            raise StudyError(
                "--sdm conda (--use-conda) is not supported: jobs run in the environment that runs Snakemake. "
                "Create that one from environment.yml, activate it, and leave the flag out. A method's own "
                "environment needs no flag."
            )
        if workflow.deployment_settings.conda_prefix:
            os.environ[environments.FOLDER_VARIABLE] = os.path.abspath(workflow.deployment_settings.conda_prefix)
        studies = Studies(config, workflow.is_main_process)
    if workflow.is_main_process:
        workflow.execute = partial(_execute, workflow, studies, workflow.execute)
        workflow.delete_output = partial(_delete_output, studies, workflow.delete_output)
    return studies


@contextlib.contextmanager
def plain_errors() -> Iterator[None]:
    """End with one line, and no traceback, where the user can mend the cause."""
    try:
        yield
    except (StudyError, FormatError) as error:
        sys.exit(f"Error: {error}")
    except OSError as error:
        if error.errno not in (errno.EROFS, errno.ENOSPC, errno.EDQUOT, errno.EACCES, errno.ENOTDIR, errno.EEXIST):
            raise
        sys.exit(f"Error: cannot use {error.filename or 'the disk'}: {error.strerror}. Finished fits are kept.")


def _execute(workflow: Any, studies: Studies, execute: Callable[..., Any], executor_plugin: Any, **more: Any) -> Any:
    executor, settings = executor_plugin.common_settings, workflow.execution_settings
    with plain_errors(), contextlib.ExitStack() as locks:
        if executor.touch_exec:
            raise StudyError(
                "--touch is not supported: a result is current by the content of the files that its fit loaded, "
                "not by their dates. See docs/current-rows.md."
            )
        studies.on_cluster = not executor.local_exec
        _guard_resources(workflow, studies, executor.dryrun_exec)
        if settings.lock and not executor.dryrun_exec:
            for folder in studies.folders.values():
                locks.enter_context(run_lock(folder))
        settings.lock, settings.ignore_incomplete, settings.keep_incomplete = False, True, True

        _build_environments(studies, partial(_is_forced, workflow.dag_settings), executor.dryrun_exec)
        for study, plan in studies.plans.items():
            for message in plan.messages:
                _say(f"{study}: {message}")
        run = partial(_run_round, workflow, studies, partial(execute, executor_plugin=executor_plugin, **more))
        waits = not executor.dryrun_exec and not workflow.remote_execution_settings.immediate_submit
        _run_early_rounds(workflow, studies, run, waits)
        result = run(executor.dryrun_exec)
        for plan in studies.plans.values() if waits else ():
            end(plan)
            if not is_unfinished(plan.folder):  # It is if only some of the targets were asked for.
                print(closing_message(plan.folder, plan.manifest), file=sys.stderr)
        return result


def _run_early_rounds(workflow: Any, studies: Studies, run: Callable[[bool], Any], waits: bool) -> None:
    """Fit until every study with `max_replicates` knows its replicates. What was forced is forced only once."""
    while undecided := [study for study, plan in studies.plans.items() if not plan.round.is_last]:
        for study in undecided:
            fewest, most = (pick(studies.plans[study].round.replicates.values()) for pick in (min, max))
            span = f"{fewest} to {most}" if fewest < most else most
            _say(f"{study}: this round has {span} replicates. Its results will show whether `mc_error` needs more.")
        if not waits:
            return
        studies.fits_only = True
        run(False)
        studies.fits_only = workflow.dag_settings.forceall = workflow.dag_settings.forcetargets = False
        workflow.dag_settings.forcerun = set()
        if not studies.plan_next_round():
            return


def _run_round(workflow: Any, studies: Studies, execute: Callable[[], Any], dry: bool) -> Any:
    to_run: list[Job] = []
    for study, plan in studies.plans.items():
        # The manifest has a digest of the report's code too. As a rule's parameter, Snakemake would miss a change where
        # it has no metadata or goes by dates alone, and would import pandas to compare it.
        if not holds_manifest(plan.folder, plan.manifest) and not studies.fits_only:
            workflow.dag_settings.forcerun = {*workflow.dag_settings.forcerun, str(plan.folder / NAME)}
        if not dry:
            to_run += begin(plan, studies.by_name[study].given.answers_mb, partial(_is_forced, workflow.dag_settings))
    try:
        with _progress_line(workflow, studies, to_run), _interruption_noticed(), _no_timer_left():
            return execute()
    except KeyboardInterrupt:
        _say("Interrupted. Finished fits are kept, and the same command goes on from there.")
        sys.exit(128 + signal.SIGINT)
    except Exception:
        _explain_failure(studies)
        raise


def _progress_line(workflow: Any, studies: Studies, to_run: list[Job]) -> contextlib.AbstractContextManager[None]:
    """It takes the place of the log that our logger plugin holds back."""
    output, resources = workflow.output_settings, workflow.resource_settings
    logger = output.log_handler_settings.get("fasten")
    if not to_run or output.quiet or not logger or not holds_back_log(output, logger):
        return contextlib.nullcontext()
    return showing(Progress(to_run, (resources.nodes if studies.on_cluster else resources.cores) or 1))


@contextlib.contextmanager
def _interruption_noticed() -> Iterator[None]:
    """After Ctrl-C, raise KeyboardInterrupt, whatever Snakemake made of the signal."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return

    def note(*_: object) -> None:
        interrupted.set()
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, note)
    try:
        yield
    except Exception:
        if not interrupted.is_set():
            raise
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if interrupted.is_set():
        raise KeyboardInterrupt


@contextlib.contextmanager
def _no_timer_left() -> Iterator[None]:
    """Snakemake's scheduler leaves a timer to wake it in a second, and Python would wait for that before it exits."""
    before = set(threading.enumerate())
    yield
    for thread in set(threading.enumerate()) - before:
        if isinstance(thread, threading.Timer):
            thread.cancel()


def _delete_output(
    studies: Studies, delete: Callable[..., None], only_temp: bool = False, dryrun: bool = False
) -> None:
    with plain_errors(), contextlib.ExitStack() as locks:
        if not only_temp and not dryrun:
            for folder in filter(os.path.isdir, studies.folders.values()):
                locks.enter_context(run_lock(folder))
            for plan in studies.plans.values():
                forget(plan)
        delete(only_temp=only_temp, dryrun=dryrun)


def _guard_resources(workflow: Any, studies: Studies, dry: bool) -> None:
    """On one machine, the jobs together keep within `--resources mem_mb`, or else within its memory."""
    declared = getattr(workflow.global_resources.get("mem_mb"), "value", None)
    # A dry run is not told whether it stands for a cluster run. With a limit on jobs, it may.
    dry_cluster = dry and workflow.resource_settings.nodes is not None
    budget = declared or (None if studies.on_cluster or dry_cluster else machine_megabytes())
    for name, study in studies.by_name.items():
        if budget:
            refuse_oversize(studies.requests[name], budget)
        if not studies.on_cluster and not dry and study.given.limits.threads > (workflow.resource_settings.cores or 1):
            _say(f"{name}: each fit uses {study.given.limits.threads} threads, which is more than --cores.")
    if budget:
        workflow.register_resource("mem_mb", int(budget))
        if not studies.on_cluster and not dry_cluster:
            studies.machine = Machine(workflow.resource_settings.cores or 1, int(budget))


def _build_environments(studies: Studies, is_forced: Callable[[Job], bool], dry: bool) -> None:
    """Build those that the jobs to run need. One that fails makes its fits `unavailable`, and the study goes on."""
    jobs = [job for plan in studies.plans.values() for job in plan.jobs.values() if not job.finished or is_forced(job)]
    unbuilt, failed = unbuilt_environments(jobs), {}
    for environment, user in unbuilt.items():
        verb = "A real run will build" if dry else "Building"
        _say(f"{verb} the environment of {user}, from {environment.file}, in {environments.prefix(environment)}.")
        if not dry and (problem := environments.build(environment)):
            failed[environment] = problem
    if unbuilt and not dry:
        studies.look_again(failed)


def _is_forced(dag_settings: Any, job: Job) -> bool:
    named = {*dag_settings.forcerun, *(dag_settings.targets if dag_settings.forcetargets else ())}
    return bool(
        dag_settings.forceall or "fit" in named or os.path.abspath(output_folder(job)) in map(os.path.abspath, named)
    )


def _explain_failure(studies: Studies) -> None:
    """Snakemake only says which job failed. Add why, since a full disk leaves not even a log."""
    for study, plan in studies.plans.items():
        if not plan.folder.is_dir():
            continue
        if shutil.disk_usage(plan.folder).free < FULL_BYTES:
            _say(f"Error: the disk of {plan.folder} is full. Finished fits are kept: make room, and run again.")
        for file in sorted(plan.folder.glob("logs/*.log")):
            last = file.read_text(errors="replace").strip().rpartition("\n")[2]
            if last.startswith("Error: ") and file.stat().st_mtime >= (plan.folder / "jobs" / NAME).stat().st_mtime:
                _say(f"{study}: {last} ({file})")


def _say(message: str) -> None:
    print(for_terminal(message), file=sys.stderr, flush=True)
